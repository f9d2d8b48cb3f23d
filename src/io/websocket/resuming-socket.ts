import { isUtf8 } from "node:buffer";
import { ROUND_TRIP_AGE_MS, type ResumeCommands } from "../../bridge/protocol/websocket.js";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { Kind, REFUSED, TOO_LARGE, Violation, type Terms } from "../../shared/resume/frames.js";
import {
  ResumeProtocol,
  TICKS_PER_TIMEOUT,
  weightOf,
  WINDOW_BYTES,
  type Endpoint,
  type Outgoing,
} from "../../shared/resume/protocol.js";
import { LacewingError } from "../../util/errors.js";
import type { IoContext } from "../thread/context.js";
import { system, type SystemTimer } from "../thread/system.js";
import { createDeadline, timerDelay } from "../thread/timers.js";
import { OneAtATime } from "./frame-writer.js";
import { Frame, type Message } from "./frame.js";
import { ABNORMAL, GOING_AWAY, MessageSocket, NORMAL, type SocketLink } from "./message-socket.js";
import type { Transport, Upgraded } from "./transport.js";

const INVALID_TEXT = 1007;
/** A peer that ignores the window is held up by TCP after this much. Each return renews the window. */
const MOST_OVERSHOOT = 4 * WINDOW_BYTES;
/** Acknowledgements that answer no frame of ours count towards rate limits, beyond this many a tick. */
const FREE_ACKS = 16;

type Outcome = readonly [code: number, reason: string];
const LOST: Outcome = [ABNORMAL, ""];

/**
 * A WebSocket that outlives its connections. It runs a `ResumeProtocol` on each in turn. A subclass
 * for each side finds the next connection.
 */
export abstract class ResumingSocket extends MessageSocket implements ResumeCommands {
  protected readonly protocol: ResumeProtocol;
  protected resumeMs = 0;
  /** From a drop until messages flow again. */
  protected isDropped = false;
  readonly #expiry = createDeadline(() => this.expire());
  #ticker: SystemTimer | undefined;
  #acks: OneAtATime<[Kind, Uint8Array]> | undefined;
  #keptLatestWeight = 0;
  #isWriting = false;
  /** The weight of what has come beyond the receive window, before the last message and with it. */
  #overshoot = { before: 0, all: 0 };
  #freeAcks = FREE_ACKS;
  #bytesRead = 0;
  #heardAt = 0;
  /** Set once the end of this connection is the end of the socket: what to tell the application. */
  #outcome: Outcome | undefined;
  /** What the application sent before it learned of the end. */
  readonly #late: (string | Buffer)[] = [];

  constructor(context: IoContext, link: SocketLink, settings: MessageSettings, isServer: boolean) {
    super(context, link, settings, isServer);
    // With steady traffic, something is always unacknowledged.
    this.drainedBytes = settings.highWaterBytes / 2;
    this.protocol = new ResumeProtocol(this.#endpoint(), settings.maxMessageBytes);
  }

  /** All that is kept for the peer. */
  get keptBytes(): number {
    return this.queued.value + this.#keptLatestWeight + (this.latest?.weight ?? 0);
  }

  get mayResume(): boolean {
    return this.resumeMs > 0 && this.#outcome === undefined;
  }

  /** The subclass then has the protocol begin. */
  override attach(upgraded: Upgraded): void {
    super.attach(upgraded);
    const { transport } = this;
    if (transport === undefined) return;
    this.#bytesRead = 0;
    this.#acks = new OneAtATime(([kind, body], onSent) => {
      transport.writer.writeTagged(kind, body, onSent);
    });
    transport.heartbeat.isClosing = this.isEnding;
    transport.regulate();
  }

  override received(frame: Buffer, isText: boolean): void {
    try {
      if (isText) throw new Violation("it sent a text message");
      const isAck = frame[0] === Kind.ack || frame[0] === Kind.ask;
      if (isAck && --this.#freeAcks < 0 && !this.isWithinRate(frame.length)) return;
      this.protocol.receive(frame);
      this.flushLatest();
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      this.#refuse(error);
    }
  }

  override mayRead(): boolean {
    const isFull = !this.isEnding && !this.flow.hasWindow;
    this.protocol.withhold(isFull);
    if (!isFull) this.#overshoot.before = this.#overshoot.all = 0;
    return isFull ? this.flow.hasRoom(this.#overshoot.before <= MOST_OVERSHOOT) : super.mayRead();
  }

  override notifyWhenDrained(): void {
    super.notifyWhenDrained();
    this.protocol.ask();
  }

  override wrapUp(): void {
    this.#outcome ??= LOST;
    if (this.protocol.isOpen) super.wrapUp();
    else this.finish(GOING_AWAY);
  }

  override destroy(): void {
    this.transport?.terminate();
    this.finish(...(this.#outcome ?? LOST));
  }

  override peerFailed(error: LacewingError): void {
    super.peerFailed(error);
    this.#outcome = LOST;
  }

  override transportClosed(code: number, reason: string): void {
    if (code === REFUSED && this.isDropped) this.refused(reason);
    else this.drop();
  }

  takeLateMessages(): (string | Buffer)[] {
    return this.#late;
  }

  forget(): void {
    this.context.receivers.unregister(this.remote.id);
  }

  /** The connection is lost, or given up. */
  protected drop(): void {
    const wasOpen = this.protocol.isOpen;
    this.transport?.abandon();
    this.transport = undefined;
    this.protocol.disconnected();
    if (this.#outcome !== undefined || this.protocol.isSettled) {
      this.finish(...(this.#outcome ?? LOST));
    } else if (this.resumeMs === 0) {
      this.expire();
    } else if (wasOpen) {
      this.isDropped = true;
      // A peer that returns again and again must not put off a close.
      if (this.#expiry.leftMs === 0) this.#expiry.start(this.resumeMs);
      this.remote.send("dropped");
    }
  }

  /** The peer has closed a new connection before messages flowed on it. */
  protected abstract refused(reason: string): void;

  /** The peer has not returned in time. */
  protected expire(): void {
    this.destroy();
  }

  /** Messages flow on this connection from now on. */
  protected abstract established(terms: Terms | undefined): void;

  protected startTicking(dropTimeoutMs: number): void {
    system.clearTimer(this.#ticker);
    this.#heardAt ||= system.now();
    this.#ticker = system.setInterval(
      () => this.#tick(),
      timerDelay(dropTimeoutMs / TICKS_PER_TIMEOUT),
    );
  }

  protected override transmit(message: Message, _: number, key: string | undefined): void {
    const frame = Frame.of(message);
    if (this.isOver) {
      this.#late.push(frame.data);
      return;
    }
    const outgoing = { bytes: frame.payload, isText: typeof frame.data === "string", key };
    if (key !== undefined) this.#keptLatestWeight += weightOf(outgoing.bytes);
    this.protocol.send(outgoing);
  }

  protected override get outlet(): Transport | undefined {
    // A write may call back at once, and then nothing may come between the pieces of a message.
    return this.protocol.hasRoom && !this.#isWriting ? this.transport : undefined;
  }

  protected override checkLatest(weight: number): void {
    super.checkLatest(weight + this.#keptLatestWeight);
  }

  protected override sayGoodbye(code: number, reason: string): void {
    this.protocol.close(code, reason);
    if (this.transport !== undefined) this.transport.heartbeat.isClosing = true;
    else if (this.protocol.isSettled && (this.isDropped || !this.isServer)) this.finish();
    this.transport?.regulate();
  }

  protected override expel(code: number, reason: string): void {
    this.#outcome ??= [code, reason];
    this.protocol.closeAtOnce(code, reason);
    if (this.protocol.isOpen) super.expel(code, reason);
    else this.finish(code, reason);
  }

  protected override pingTimedOut(): void {
    this.drop();
  }

  /** It stays registered until `forget`, to collect the messages that are still on their way here. */
  protected override announceEnd(code: number, reason: string): void {
    const kept = this.protocol.unacknowledged;
    this.protocol.end();
    this.#expiry.stop();
    system.clearTimer(this.#ticker);
    this.transport?.close(NORMAL, "");
    this.queued.add(-kept.reduce((sum, message) => sum + weightOf(message.bytes), 0));
    this.remote.send("disconnectedWith", code, reason, kept.map(contentOf));
  }

  #endpoint(): Endpoint {
    return {
      write: (kind, body) => this.#write(kind, body),
      accepts: (message, isText) => {
        if (isText && !isUtf8(message)) throw new Violation("a text is not UTF-8", INVALID_TEXT);
        return this.isWithinRate(message.length);
      },
      deliver: (message, isText) => {
        if (!this.flow.hasWindow) {
          this.#overshoot.before = this.#overshoot.all;
          this.#overshoot.all += weightOf(message);
        }
        this.passOn(asBuffer(message), isText);
      },
      released: (message) => {
        if (message.key === undefined) this.sent(weightOf(message.bytes));
        else this.#keptLatestWeight -= weightOf(message.bytes);
      },
      hasNewer: (key) => this.latest?.has(key) === true,
      established: (terms) => this.#established(terms),
      silent: () => this.drop(),
      closed: (code, reason) => {
        this.#outcome = [code, reason];
        this.isEnding = true;
        this.latest = undefined;
        this.transport?.close(NORMAL, "");
      },
    };
  }

  #write(kind: Kind, body: Uint8Array): void {
    // A count that left behind CLOSE would be out of date.
    if (kind === Kind.close) this.#acks?.clear();
    if (kind !== Kind.ack) this.#freeAcks++;
    this.#isWriting = true;
    if (kind === Kind.ack || kind === Kind.ask) this.#acks?.put([kind, body]);
    else this.transport?.writer.writeTagged(kind, body);
    this.#isWriting = false;
  }

  #established(terms: Terms | undefined): void {
    // What the peer sent meanwhile at a fair rate now arrives all at once.
    if (this.isDropped) this.flow.rate?.addUnread(system.now() - this.#heardAt);
    if (!this.isEnding) this.#expiry.stop();
    this.#heardAt = system.now();
    this.established(terms);
    this.isDropped = false;
    this.transport?.measure(0);
    if (this.queued.value >= this.drainedBytes) this.protocol.ask();
    this.flushLatest();
  }

  #tick(): void {
    const { transport, protocol } = this;
    if (transport === undefined) return;
    // A slow line may answer our frames much later, but no more of them than fit the window.
    this.#freeAcks = Math.min(this.#freeAcks + FREE_ACKS, WINDOW_BYTES / 1024);
    const { bytesRead } = transport;
    if (bytesRead !== this.#bytesRead || transport.isPaused) {
      this.#bytesRead = bytesRead;
      if (protocol.isOpen) this.#heardAt = system.now();
      protocol.heard();
    }
    if (protocol.isOpen) transport.measure(ROUND_TRIP_AGE_MS);
    protocol.tick();
  }

  #refuse({ message, closeCode }: Violation): void {
    const code = closeCode === TOO_LARGE ? "LW_MESSAGE_TOO_LARGE" : "LW_BAD_WEBSOCKET";
    this.report(new LacewingError(code, `A WebSocket was closed: ${message}.`));
    this.#outcome = LOST;
    this.expel(closeCode, "");
    this.finish();
  }
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function contentOf({ bytes, isText }: Outgoing): string | Buffer {
  return isText ? asBuffer(bytes).toString() : asBuffer(bytes);
}
