import type { Gauge } from "../bridge/gauge.js";
import {
  chunkWeight,
  RECEIVE_WINDOW,
  type StreamCommands,
  type StreamEvents,
} from "../bridge/protocol/stream.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore } from "../pump/core.js";
import { absolutePath, type FilePath } from "../shared/files/paths.js";
import type { AsyncContext } from "../util/async-context.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import type { LacewingError } from "../util/errors.js";
import { Queue } from "../util/queue.js";
import type { Address } from "./address.js";
import { byteLength, WriteQueue, type WriteLimits } from "./write-queue.js";

interface HeldItem {
  readonly data: Buffer | "end";
  readonly isText: boolean;
  /** The `eventTime` with which it arrived. */
  readonly time: number;
}

const MESSAGE_HOOKS = { data: "onMessage", disconnected: "onClose" };
const ACKNOWLEDGE_EVERY = RECEIVE_WINDOW / 4;

/** Each of these is called inside a tick, except `overflowed`. */
export interface StreamListener {
  /** The peer will send no more. Comes after its last data. */
  ended(): void;
  drained(): void;
  disconnected(): void;
  overflowed(error: LacewingError): void;
}

/** Receives data, end and drain in place of the `StreamListener`, after `toDuplex`. */
interface DuplexListener extends Pick<StreamListener, "ended" | "drained"> {
  data(data: Buffer): void;
  /** All has been sent after `endWriting`. A stream that cannot half-close calls only `gone`. */
  flushed(): void;
  /** The connection is over. This may come outside a tick, and must not throw. */
  gone(): void;
}

/** The application's end of a TCP connection or a WebSocket, whichever side opened it. */
export abstract class Stream implements StreamEvents {
  readonly writeQueue: WriteQueue;
  /** Where the connection's hooks run, and `onError` about it. */
  readonly context: AsyncContext;
  /** Whether each `data` is a message, rather than a piece of a byte stream. */
  readonly carriesMessages: boolean = true;
  /** Where the peer is. A client's stream has it once the attempt has succeeded. */
  address: Address | undefined;
  /** False from the moment that either side ends it. Nothing is written or delivered after that. */
  open = true;
  paused = false;
  duplex: DuplexListener | undefined;
  /** Whether `ended` has been called on the listener or the duplex. */
  endDelivered = false;
  /** Whether `disconnect` was called. */
  wasCut = false;
  /** Why the connection was lost, where that is known. */
  lossCause: Error | undefined;
  /** What the application knows these hooks as, for the report of a late step. */
  protected readonly hookNames = MESSAGE_HOOKS;
  readonly #core: PumpCore;
  readonly #remote: Remote<StreamCommands>;
  readonly #listener: StreamListener;
  /** What arrived while the stream was paused. An empty queue is replaced by `undefined`. */
  #held: Queue<HeldItem> | undefined;
  #unacknowledged = 0;
  #deliveryPosted = false;
  /** The counterpart has gone, though `#held` may have items left to deliver. */
  #remoteHasGone = false;
  #remoteWentAt = 0;
  #sawDisconnect = false;
  #gone = false;

  constructor(
    core: PumpCore,
    id: number,
    gauge: Gauge,
    limits: WriteLimits,
    listener: StreamListener,
    context: AsyncContext,
  ) {
    this.context = context;
    this.#core = core;
    this.#remote = core.link.remote(id);
    this.#listener = listener;
    this.writeQueue = new WriteQueue(this.#remote, gauge, limits, (error) => {
      this.lossCause = error;
      this.disconnect();
      // The write may come from another connection's hook.
      context.run(() => listener.overflowed(error));
    });
    core.link.register(id, this);
  }

  get id(): number {
    return this.#remote.id;
  }

  get queued(): number {
    return this.#gone ? 0 : this.writeQueue.queued;
  }

  get isGone(): boolean {
    return this.#gone;
  }

  /** After the stream has gone: whether all that the peer meant to send has arrived. */
  get endedCleanly(): boolean {
    return !this.wasCut && this.#sawDisconnect;
  }

  /** After the stream has gone: whether nothing that was written is known to be left. */
  get hasSentAll(): boolean {
    return this.writeQueue.queued === 0;
  }

  attachDuplex(duplex: DuplexListener): void {
    this.duplex = duplex;
    if (this.endDelivered) duplex.ended();
    if (this.#gone) duplex.gone();
  }

  /** Nothing more will be written. Without a half-close, that ends the connection. */
  endWriting(): void {
    this.close();
  }

  write(data: Data): boolean {
    const checked = textOrBytes("What is written", data);
    return this.open && this.writeQueue.write(checked);
  }

  writeFile(path: FilePath): boolean {
    const absolute = absolutePath(path);
    return this.open && this.writeQueue.writeFile(absolute);
  }

  resume(): void {
    this.paused = false;
    this.#postDelivery();
  }

  close(): void {
    if (this.open) this.writeQueue.end();
    this.open = false;
  }

  disconnect(): void {
    if (this.#gone) return;
    this.writeQueue.destroy();
    this.wasCut = true;
    this.open = false;
  }

  /** Marks the stream as gone and releases its gauge, without telling the `StreamListener`. */
  abandon(): void {
    if (!this.#gone) this.#core.link.releaseGauge(this.writeQueue.gauge);
    this.open = false;
    this.#gone = true;
    this.#held = undefined;
    this.duplex?.gone();
  }

  data(data: Buffer, isText = false): void {
    if (this.#isHolding()) this.#hold(data, isText);
    else this.#deliverData(data, isText);
  }

  peerEnded(): void {
    if (this.#isHolding()) this.#hold("end", false);
    else this.#deliverEnd();
  }

  drained(): void {
    if (!this.open || !this.writeQueue.confirmDrained()) return;
    this.#core.observer?.hookBegan("onDrain", this.address);
    if (this.duplex === undefined) this.#listener.drained();
    else this.#notifyDuplex((duplex) => duplex.drained());
  }

  disconnected(): void {
    this.#core.link.unregister(this.id);
    this.#remoteHasGone = true;
    this.#remoteWentAt = this.#core.eventTime;
    if (this.open && this.#held !== undefined && !this.#core.closed) this.#postDelivery();
    else this.finish();
  }

  /** Runs the application's hook. */
  protected abstract deliver(data: Buffer, isText: boolean): void;

  /** Delivers the disconnect. Call it when nothing else is left to deliver. */
  protected finish(): void {
    this.#sawDisconnect = true;
    this.abandon();
    this.#core.observer?.hookBegan(this.hookNames.disconnected, this.address);
    this.#listener.disconnected();
  }

  #isHolding(): boolean {
    return this.paused || this.#held !== undefined;
  }

  #hold(data: HeldItem["data"], isText: boolean): void {
    (this.#held ??= new Queue()).push({ data, isText, time: this.#core.eventTime });
  }

  #deliverEnd(): void {
    if (!this.open) return;
    this.endDelivered = true;
    this.#core.observer?.hookBegan("onEnd", this.address);
    if (this.duplex === undefined) this.#listener.ended();
    else this.#notifyDuplex((duplex) => duplex.ended());
  }

  #deliverData(data: Buffer, isText: boolean): void {
    if (!this.open) return;
    this.#unacknowledged += chunkWeight(data);
    if (this.#unacknowledged >= ACKNOWLEDGE_EVERY) {
      this.#remote.send("acknowledge", this.#unacknowledged);
      this.#unacknowledged = 0;
    }
    this.#core.observer?.hookBegan(this.hookNames.data, this.address);
    if (this.duplex === undefined) this.deliver(data, isText);
    else this.#passToDuplex(data);
  }

  #passToDuplex(data: Buffer): void {
    this.#notifyDuplex((duplex) => duplex.data(data));
  }

  /** A duplex runs the application's own listeners, which may throw as any hook may. */
  #notifyDuplex(tell: (duplex: DuplexListener) => void): void {
    if (this.duplex === undefined) return;
    this.#core.errors.runIn(this.context, undefined, tell, this.duplex);
  }

  /**
   * Ignores `paused` once the counterpart has gone, or an application that paused until a drain
   * would wait for ever.
   */
  get #owesDelivery(): boolean {
    return !this.#gone && (this.#remoteHasGone || (!this.paused && this.#held !== undefined));
  }

  /** Posts each held item as an event of its own, so that a tick's limits and fair turns apply. */
  #postDelivery(): void {
    if (this.#deliveryPosted || !this.#owesDelivery) return;
    this.#deliveryPosted = true;
    this.#core.postFor(this.id, () => this.#deliverHeld());
  }

  #deliverHeld(): void {
    this.#deliveryPosted = false;
    if (!this.#owesDelivery) return;
    if (!this.open) this.#held = undefined;
    const item = this.#held?.shift();
    if (this.#held?.length === 0) this.#held = undefined;
    this.#core.current.time = item?.time ?? this.#remoteWentAt;
    if (item?.data === "end") this.#deliverEnd();
    else if (item !== undefined) this.#deliverData(item.data, item.isText);
    else if (this.#remoteHasGone) this.finish();
    this.#postDelivery();
  }
}

/**
 * Counts one write against each stream's queue. `send` then sends a single command for them all.
 */
export function writeToMany(
  streams: readonly Stream[],
  data: string | Uint8Array,
  send: (streamIds: number[]) => void,
): void {
  const bytes = byteLength(data);
  const receivers: [stream: Stream, queued: number][] = [];
  for (const stream of streams) {
    const queued = stream.writeQueue.reserve(bytes);
    if (queued !== undefined) receivers.push([stream, queued]);
  }
  if (receivers.length === 0) return;
  send(receivers.map(([stream]) => stream.id));
  for (const [stream, queued] of receivers) stream.writeQueue.hasRoomAt(queued);
}
