import type { Gauge } from "../bridge/gauge.js";
import {
  chunkWeight,
  RECEIVE_WINDOW,
  type StreamCommands,
  type StreamEvents,
} from "../bridge/protocol/stream.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore } from "../pump/core.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import type { LacewingError } from "../util/errors.js";
import { absolutePath, type FilePath } from "../util/files.js";
import { Queue } from "../util/queue.js";
import { Outflow, type OutflowLimits } from "./outflow.js";

type Arrival = { readonly data: Buffer; readonly isText: boolean } | "end";

const ACKNOWLEDGE_EVERY = RECEIVE_WINDOW / 4;

/** Each of these is called inside a turn, except `overflowed`. */
export interface StreamListener {
  /** The peer will send no more. Comes after its last data. */
  ended(): void;
  drained(): void;
  disconnected(): void;
  overflowed(error: LacewingError): void;
}

/** Takes data, end and drain in the listener's place. */
export interface Diversion extends Pick<StreamListener, "ended" | "drained"> {
  data(data: Buffer): void;
  /** After `endWriting`, all has been sent. A stream that cannot half-close only says `gone`. */
  flushed(): void;
  /** The connection is over. This may come outside a turn, and must not throw. */
  gone(): void;
}

/** The application's end of a TCP connection or a WebSocket, whichever side opened it. */
export abstract class Stream implements StreamEvents {
  readonly outflow: Outflow;
  /** Whether each `data` is a message, rather than a piece of a byte stream. */
  readonly carriesMessages: boolean = true;
  /** False from the moment that either side ends it. Nothing is written or delivered after that. */
  open = true;
  paused = false;
  diversion: Diversion | undefined;
  /** Whether the listener or the diversion has heard `ended`. */
  endDelivered = false;
  /** Whether `disconnect` was called. */
  wasCut = false;
  /** Why the connection was lost, where that is known. */
  lossCause: Error | undefined;
  readonly #core: PumpCore;
  readonly #twin: Remote<StreamCommands>;
  readonly #listener: StreamListener;
  /** What was already on its way when the application paused. It is never empty. */
  #held: Queue<Arrival> | undefined;
  #unacknowledged = 0;
  #deliveryPosted = false;
  /** The twin has gone, though what is held may have yet to be delivered. */
  #twinHasGone = false;
  #sawDisconnect = false;
  #gone = false;

  constructor(
    core: PumpCore,
    id: number,
    gauge: Gauge,
    limits: OutflowLimits,
    listener: StreamListener,
  ) {
    this.#core = core;
    this.#twin = core.link.remote(id);
    this.#listener = listener;
    this.outflow = new Outflow(this.#twin, gauge, limits, (error) => {
      this.lossCause = error;
      this.disconnect();
      listener.overflowed(error);
    });
    core.link.register(id, this);
  }

  get id(): number {
    return this.#twin.id;
  }

  get queued(): number {
    return this.#gone ? 0 : this.outflow.queued;
  }

  get isGone(): boolean {
    return this.#gone;
  }

  /** Once it is gone: whether all that the peer meant to send has come. */
  get endedCleanly(): boolean {
    return !this.wasCut && this.#sawDisconnect;
  }

  divert(diversion: Diversion): void {
    this.diversion = diversion;
    if (this.endDelivered) diversion.ended();
    if (this.#gone) diversion.gone();
  }

  /** Nothing more will be written. Without a half-close, that ends the connection. */
  endWriting(): void {
    this.close();
  }

  write(data: Data): boolean {
    const checked = textOrBytes("What is written", data);
    return this.open && this.outflow.write(checked);
  }

  writeFile(path: FilePath): boolean {
    const absolute = absolutePath(path);
    return this.open && this.outflow.writeFile(absolute);
  }

  resume(): void {
    this.paused = false;
    this.#postDelivery();
  }

  close(): void {
    if (this.open) this.outflow.end();
    this.open = false;
  }

  disconnect(): void {
    if (this.#gone) return;
    this.outflow.destroy();
    this.wasCut = true;
    this.open = false;
  }

  /** There is no twin any more. */
  abandon(): void {
    if (!this.#gone) this.#core.link.releaseGauge(this.outflow.gauge);
    this.open = false;
    this.#gone = true;
    this.#held = undefined;
    this.diversion?.gone();
  }

  data(data: Buffer, isText = false): void {
    if (this.#isHolding()) this.#hold({ data, isText });
    else this.#deliverData(data, isText);
  }

  peerEnded(): void {
    if (this.#isHolding()) this.#hold("end");
    else this.#deliverEnd();
  }

  drained(): void {
    if (!this.open || !this.outflow.confirmDrained()) return;
    if (this.diversion === undefined) this.#listener.drained();
    else this.#tellDiversion((diversion) => diversion.drained());
  }

  disconnected(): void {
    this.#core.link.unregister(this.id);
    this.#twinHasGone = true;
    if (this.open && this.#held !== undefined && !this.#core.closed) this.#postDelivery();
    else this.finish();
  }

  /** Runs the application's hook. */
  protected abstract deliver(data: Buffer, isText: boolean): void;

  /** Nothing is left to deliver but the disconnect. */
  protected finish(): void {
    this.#sawDisconnect = true;
    this.abandon();
    this.#listener.disconnected();
  }

  #isHolding(): boolean {
    return this.paused || this.#held !== undefined;
  }

  #hold(item: Arrival): void {
    (this.#held ??= new Queue()).push(item);
  }

  #deliverEnd(): void {
    if (!this.open) return;
    this.endDelivered = true;
    if (this.diversion === undefined) this.#listener.ended();
    else this.#tellDiversion((diversion) => diversion.ended());
  }

  #deliverData(data: Buffer, isText: boolean): void {
    if (!this.open) return;
    this.#unacknowledged += chunkWeight(data);
    if (this.#unacknowledged >= ACKNOWLEDGE_EVERY) {
      this.#twin.send("acknowledge", this.#unacknowledged);
      this.#unacknowledged = 0;
    }
    if (this.diversion === undefined) this.deliver(data, isText);
    else this.#divertData(data);
  }

  #divertData(data: Buffer): void {
    this.#tellDiversion((diversion) => diversion.data(data));
  }

  /** A diversion runs the application's own listeners, which may throw as any hook may. */
  #tellDiversion(tell: (diversion: Diversion) => void): void {
    if (this.diversion !== undefined) this.#core.errors.run(undefined, tell, this.diversion);
  }

  /** An application that paused until a drain would wait for ever for a twin that has gone. */
  get #owesDelivery(): boolean {
    return !this.#gone && (this.#twinHasGone || (!this.paused && this.#held !== undefined));
  }

  /** Each held item is an event of its own, so that a tick's limits and fair turns hold for it. */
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
    if (item === "end") this.#deliverEnd();
    else if (item !== undefined) this.#deliverData(item.data, item.isText);
    else if (this.#twinHasGone) this.finish();
    this.#postDelivery();
  }
}
