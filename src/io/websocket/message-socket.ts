import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { MESSAGE_OVERHEAD_BYTES } from "../../bridge/protocol/stream.js";
import {
  encodeRoundTrip,
  ROUND_TRIP_AGE_MS,
  type SocketIds,
  type WebSocketCommands,
  type WebSocketEvents,
} from "../../bridge/protocol/websocket.js";
import type { Remote } from "../../bridge/remote.js";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { LacewingError } from "../../util/errors.js";
import type { Connection } from "../sockets/connection-set.js";
import { FlowControl } from "../sockets/flow-control.js";
import type { IoContext } from "../thread/context.js";
import { system } from "../thread/system.js";
import { payloadBytesOf, type Frame, type Message } from "./frame.js";
import { LatestMessages } from "./latest.js";
import { Transport, type TransportOwner, type Upgraded } from "./transport.js";

export const NORMAL = 1000;
export const GOING_AWAY = 1001;
export const ABNORMAL = 1006;
export const POLICY_VIOLATION = 1008;

/** What a socket shares with its counterpart. */
export interface SocketLink {
  readonly id: number;
  readonly queued: Gauge;
  readonly roundTrip: Gauge;
}

export function openLink({ gauges }: IoContext, [id, queued, roundTrip]: SocketIds): SocketLink {
  return { id, queued: gauges.open(queued), roundTrip: gauges.open(roundTrip) };
}

/** One WebSocket, of a server or a client. Commands that come before its handshake is done wait. */
export class MessageSocket implements WebSocketCommands, Connection, TransportOwner {
  readonly remote: Remote<WebSocketEvents>;
  readonly settings: MessageSettings;
  readonly flow: FlowControl;
  /** Called once, when it has ended. */
  readonly onGone = new Set<() => void>();
  isOver = false;
  /** From the moment that either side ends it. Incoming messages are then discarded. */
  protected isEnding = false;
  protected readonly context: IoContext;
  protected readonly isServer: boolean;
  protected readonly queued: Gauge;
  protected transport: Transport | undefined;
  /** Unset while none waits. */
  protected latest: LatestMessages | undefined;
  /** `onDrain` runs when no more than this is queued. */
  protected drainedBytes = 0;
  readonly #roundTrip: Gauge;
  #early: (() => void)[] = [];
  #awaitingRoom: [limit: number, resume: () => void][] | undefined;
  #drainWanted = false;
  #isFlushing = false;

  constructor(context: IoContext, link: SocketLink, settings: MessageSettings, isServer: boolean) {
    this.remote = context.remote(link.id);
    this.settings = settings;
    this.flow = new FlowControl(context, settings, () => this.transport?.regulate());
    this.context = context;
    this.queued = link.queued;
    this.#roundTrip = link.roundTrip;
    this.isServer = isServer;
    context.receivers.register(link.id, this);
  }

  attach(upgraded: Upgraded): void {
    this.transport = new Transport(upgraded, this);
    if (this.isOver) this.transport.terminate();
    // A write calls back, and no message of `sendLatest` may overtake the others.
    this.#isFlushing = true;
    for (const command of this.#early.splice(0)) command();
    this.#isFlushing = false;
    this.flushLatest();
  }

  /** Tells the application of the end. */
  finish(code = ABNORMAL, reason = ""): void {
    if (this.isOver) return;
    this.isOver = this.isEnding = true;
    this.#early = [];
    this.latest = undefined;
    this.announceEnd(code, reason);
    for (const listener of this.onGone) listener();
  }

  // Sending

  /** Sends a message that the application has already counted in `queued`. */
  write(message: Message): void {
    this.transmit(message, payloadBytesOf(message), undefined);
  }

  writeLatest(message: Message, key = ""): void {
    if (this.isEnding) return;
    if (this.latest === undefined && this.#sendLatest(message, key)) {
      this.checkLatest(0);
      return;
    }
    const latest = (this.latest ??= new LatestMessages());
    const weightBefore = latest.weight;
    latest.put(key, message);
    this.checkLatest(Math.min(weightBefore, latest.weight));
    this.flushLatest();
  }

  /** Sends a channel's message. Applies the queue limits, as the application does for its own. */
  deliver(frame: Frame): void {
    if (this.isEnding) return;
    const weight = frame.payloadBytes + MESSAGE_OVERHEAD_BYTES;
    const queued = this.queued.add(weight) - weight;
    if (queued + weight >= this.settings.highWaterBytes) this.#drainWanted = true;
    if (this.#hasRoomAt(queued)) this.write(frame);
  }

  /** If this much is queued, returns true, and calls `resume` once less is. */
  awaitRoom(bytes: number, resume: () => void): boolean {
    const limit = Math.min(bytes, this.settings.maxQueuedBytes);
    if (!this.isEnding && this.queued.value < limit) return false;
    (this.#awaitingRoom ??= []).push([limit, resume]);
    return true;
  }

  /** Unless the line is full, pings behind what has been written. */
  ping(): void {
    this.transport?.measure(0);
  }

  notifyWhenDrained(): void {
    this.#drainWanted = true;
    this.sent(0);
  }

  sent(weight: number): void {
    this.flushLatest();
    if (weight === 0 && !this.#drainWanted) return;
    const queued = this.queued.add(-weight);
    if (this.#awaitingRoom?.some(([limit]) => queued < limit)) {
      // Not from within a write.
      for (const [, resume] of this.#awaitingRoom) queueMicrotask(resume);
      this.#awaitingRoom = undefined;
    }
    if (queued > this.drainedBytes || !this.#drainWanted) return;
    this.#drainWanted = false;
    this.remote.send("drained");
  }

  measureRoundTrip(): void {
    // The application asks once in that time, and the command may come a little early.
    this.transport?.measure(ROUND_TRIP_AGE_MS / 2);
    if (this.transport === undefined && !this.isEnding && !this.#early.includes(this.#measure))
      this.#early.push(this.#measure);
  }

  roundTripMeasured(rttMs: number): void {
    this.#roundTrip.add(encodeRoundTrip(rttMs) - this.#roundTrip.value);
    this.flushLatest();
  }

  // Receiving

  received(data: Buffer, isText: boolean): void {
    if (!this.isEnding && this.isWithinRate(data.length)) this.passOn(data, isText);
  }

  mayRead(): boolean {
    // Input after our close frame needs no room, but it still takes time.
    return this.isEnding ? !this.flow.slice.isOver : this.flow.hasRoom();
  }

  acknowledge(weight: number): void {
    this.flow.acknowledge(weight);
  }

  isWithinRate(bytes: number): boolean {
    const exceeded = this.isEnding ? undefined : this.flow.rate?.charge(bytes);
    if (exceeded === undefined) return true;
    const reason = "Too many messages, or too fast.";
    this.report(
      new LacewingError("LW_RATE_LIMITED", `A WebSocket was closed: it went over ${exceeded}.`),
    );
    this.expel(POLICY_VIOLATION, reason);
    // A peer that floods may never answer, and the application need not wait for it.
    this.finish(POLICY_VIOLATION, reason);
    return false;
  }

  // Ending

  end(): void {
    this.endWith(NORMAL, "");
  }

  endWith(code: number, reason: string): void {
    if (this.isEnding) return;
    const { latest } = this;
    this.latest = undefined;
    latest?.flush((frame, key) => {
      this.transmit(frame, frame.payloadBytes, key);
      return true;
    });
    this.isEnding = true;
    this.sayGoodbye(code, reason);
  }

  destroy(): void {
    this.isEnding = true;
    if (this.transport === undefined) this.finish();
    else this.transport.terminate();
  }

  wrapUp(): void {
    this.endWith(GOING_AWAY, "");
  }

  revoke({ message }: Error): void {
    this.expel(POLICY_VIOLATION, message);
  }

  cut(): void {
    this.destroy();
  }

  checkTimeouts(now: number): void {
    const { transport } = this;
    this.flushLatest();
    if (transport === undefined || transport.heartbeat.beat(now)) return;
    if (transport.isOpen && !this.isEnding) this.pingTimedOut();
    else this.destroy();
  }

  peerFailed(error: LacewingError): void {
    this.report(error);
  }

  transportClosed(code: number, reason: string): void {
    this.finish(code, reason);
  }

  // What a socket that resumes does differently

  /** A message of `sendLatest` has a `key`, and is not counted in `queued`. */
  protected transmit(message: Message, payloadBytes: number, key: string | undefined): void {
    const weight = key === undefined ? payloadBytes + MESSAGE_OVERHEAD_BYTES : 0;
    if (this.transport !== undefined) this.transport.writer.write(message, payloadBytes, weight);
    else this.#transmitLater(message, payloadBytes, key);
  }

  /** The transport on which messages can leave now, if any. */
  protected get outlet(): Transport | undefined {
    return this.transport;
  }

  /** Drops the peer if too much of `sendLatest` is kept for it. */
  protected checkLatest(weight: number): void {
    this.#hasRoomAt(weight);
  }

  protected sayGoodbye(code: number, reason: string): void {
    if (this.transport !== undefined) this.transport.close(code, reason);
    // A client with nothing queued need not finish connecting only to close.
    else if (!this.isServer && this.#early.every((each) => each === this.#measure)) this.finish();
    else this.#early.push(() => this.transport?.close(code, reason));
  }

  protected pingTimedOut(): void {
    const message = `A WebSocket was dropped: it answered no ping within pingTimeoutMs (${this.settings.pingTimeoutMs} ms).`;
    this.report(new LacewingError("LW_TIMEOUT", message));
    this.destroy();
  }

  /** Closes on a peer that is to be sent nothing more. */
  protected expel(code: number, reason: string): void {
    this.latest = undefined;
    this.endWith(code, reason);
  }

  protected announceEnd(code: number, reason: string): void {
    this.context.receivers.unregister(this.remote.id);
    this.remote.send("disconnectedWith", code, reason);
  }

  protected passOn(data: Buffer, isText: boolean): void {
    this.flow.count(data);
    this.remote.send("data", data, isText);
    if (!this.flow.hasRoom()) this.transport?.regulate();
  }

  protected flushLatest(): void {
    const { latest } = this;
    if (latest === undefined || this.#isFlushing) return;
    this.#isFlushing = true;
    latest.flush((frame, key) => this.#sendLatest(frame, key));
    this.#isFlushing = false;
    if (latest.isEmpty) this.latest = undefined;
  }

  protected report(error: LacewingError): void {
    this.remote.send("failed", toFailure(error), true);
  }

  readonly #measure = (): void => this.ping();

  #transmitLater(message: Message, payloadBytes: number, key: string | undefined): void {
    if (!this.isOver) this.#early.push(() => this.transmit(message, payloadBytes, key));
  }

  #sendLatest(message: Message, key: string): boolean {
    const { outlet } = this;
    const payloadBytes = payloadBytesOf(message);
    const now = system.now();
    if (outlet?.beginLatest(payloadBytes, now) !== true) return false;
    this.transmit(message, payloadBytes, key);
    outlet.endLatest(now);
    return true;
  }

  #hasRoomAt(weight: number): boolean {
    const { maxQueuedBytes } = this.settings;
    if (weight <= Math.min(maxQueuedBytes, 2 ** 31)) return true;
    const message = `A WebSocket was dropped: over maxQueuedBytes (${maxQueuedBytes}) wait for it.`;
    this.report(new LacewingError("LW_SLOW_PEER", message));
    this.destroy();
    return false;
  }
}
