// One end of a socket that outlives its connections: frames and ticks in, frames out. The server
// and both clients run this same code.
//
// Messages carry no numbers. Each end counts those that it receives, and tells that count. The
// other end forgets as many, and after a drop sends the rest again.
import { Queue } from "../../util/queue.js";
import {
  concat,
  decodeClose,
  decodeCount,
  decodeWelcome,
  encodeClose,
  encodeCount,
  encodeWelcome,
  Kind,
  PIECE_BYTES,
  TOO_LARGE,
  Violation,
  type Terms,
} from "./frames.js";

/** `tick` is to be called this often in each `dropTimeoutMs`. */
export const TICKS_PER_TIMEOUT = 8;
const TICKS_PER_BEAT = 2;
/** An end acknowledges at once after this much, so that a fast sender need keep little. */
const ACK_AFTER_MESSAGES = 128;
const ACK_AFTER_BYTES = 32 * 1024;

export interface Outgoing {
  readonly bytes: Uint8Array;
  readonly isText: boolean;
  /** Set for a message of `sendLatest`. That is not sent again once its key has a newer one. */
  readonly key: string | undefined;
}

/** What the protocol needs of the socket that runs it. */
export interface Endpoint {
  write(kind: Kind, body: Uint8Array): void;
  /** Asked before a message is counted. An endpoint that says no has to end the socket. */
  accepts(message: Uint8Array, isText: boolean): boolean;
  deliver(message: Uint8Array, isText: boolean): void;
  /** The peer has the message, or it is outdated. */
  released(message: Outgoing): void;
  /** Whether a message of this key waits to be given to `send`. */
  hasNewer(key: string): boolean;
  /** Messages flow on this connection from now on. A client is given the server's terms. */
  established(terms: Terms | undefined): void;
  /** The peer has been silent for `dropTimeoutMs`, so this connection is to be given up. */
  silent(): void;
  /** Both ends have said CLOSE. */
  closed(code: number, reason: string): void;
}

type State = "absent" | "awaitingWelcome" | "awaitingAck" | "open" | "ended";

export class ResumeProtocol {
  readonly #endpoint: Endpoint;
  readonly #maxMessageBytes: number;
  #state: State = "absent";
  /** What follows the `#acknowledged` messages that the peer is known to have. */
  readonly #kept = new Queue<Outgoing>();
  #acknowledged = 0;
  #received = 0;
  #untoldMessages = 0;
  #untoldBytes = 0;
  #pieces: Uint8Array[] = [];
  #closing: [code: number, reason: string] | undefined;
  #silentTicks = 0;
  #ticksSinceBeat = 0;

  constructor(endpoint: Endpoint, maxMessageBytes: number) {
    this.#endpoint = endpoint;
    this.#maxMessageBytes = maxMessageBytes;
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Whether it is closing, and has nothing left that is worth a return. */
  get isSettled(): boolean {
    return this.#closing !== undefined && this.unacknowledged.length === 0;
  }

  /** The messages of `send` that may not have arrived, oldest first. */
  get unacknowledged(): Outgoing[] {
    return this.#kept.toArray().filter(({ key }) => key === undefined);
  }

  /** A server has a new connection. On the first, it need not wait to learn what the client has. */
  greet(terms: Terms, isFirst: boolean): void {
    this.#enter("awaitingAck");
    this.#endpoint.write(Kind.welcome, encodeWelcome(this.#tellCount(), terms));
    if (isFirst) this.#establish(undefined);
  }

  /** A client has a new connection. */
  expectWelcome(): void {
    this.#enter("awaitingWelcome");
  }

  disconnected(): void {
    this.#enter("absent");
  }

  /** From here on it takes and writes nothing. */
  end(): void {
    this.#enter("ended");
  }

  send(message: Outgoing): void {
    this.#kept.push(message);
    if (this.isOpen) this.#write(message);
  }

  /** Sends CLOSE behind all messages, also after a drop. Incoming messages no longer count. */
  close(code: number, reason: string): void {
    this.#closing ??= [code, reason];
    this.#writeClose();
  }

  /** Has the peer acknowledge without delay. */
  ask(): void {
    if (this.isOpen) this.#acknowledge(Kind.ask);
  }

  /** Takes one binary WebSocket message. Throws a `Violation`. */
  receive(frame: Uint8Array): void {
    const state = this.#state;
    const kind = frame[0];
    const body = frame.subarray(1);
    this.heard();
    if (state === "open") {
      this.#receiveWhileOpen(kind, body);
    } else if (state === "awaitingWelcome") {
      if (kind !== Kind.welcome) throw new Violation("its first frame is no WELCOME");
      const terms = decodeWelcome(body);
      this.#release(body);
      this.#acknowledge(Kind.ack);
      this.#establish(terms);
    } else if (state === "awaitingAck") {
      if (kind !== Kind.ack) throw new Violation("its first frame is no ACK");
      this.#release(body);
      this.#establish(undefined);
    }
  }

  /** The peer has shown a sign of life, or cannot be blamed for the lack of one. */
  heard(): void {
    this.#silentTicks = 0;
  }

  /** Time is counted in ticks, so that a pause of this process is not taken for the peer's. */
  tick(): void {
    if (this.#state === "absent" || this.#state === "ended") return;
    if (++this.#silentTicks > TICKS_PER_TIMEOUT) this.#endpoint.silent();
    // It asks, since a hidden page's own timers may run only once a minute.
    else if (++this.#ticksSinceBeat >= TICKS_PER_BEAT) this.ask();
  }

  #enter(state: State): void {
    if (this.#state === "ended") return;
    this.#state = state;
    this.#pieces = [];
    this.heard();
  }

  #receiveWhileOpen(kind: number | undefined, body: Uint8Array): void {
    if (kind === Kind.text || kind === Kind.binary || kind === Kind.piece) {
      if (this.#closing === undefined) this.#receiveData(kind, body);
    } else if (kind === Kind.ack || kind === Kind.ask) {
      this.#release(body);
      if (kind === Kind.ask) this.#acknowledge(Kind.ack);
    } else if (kind === Kind.close) {
      const [code, reason] = decodeClose(body);
      this.#release(body);
      if (this.#closing === undefined) this.close(code, reason);
      this.end();
      this.#endpoint.closed(code, reason);
    } else {
      throw new Violation(`a frame of the kind ${kind ?? "none"} is not expected`);
    }
  }

  #receiveData(kind: Kind, body: Uint8Array): void {
    const pieces = this.#pieces;
    if (pieces.length * PIECE_BYTES + body.length > this.#maxMessageBytes) {
      throw new Violation(
        `a message exceeds maxMessageBytes (${this.#maxMessageBytes})`,
        TOO_LARGE,
      );
    }
    if (kind === Kind.piece) {
      if (body.length !== PIECE_BYTES) throw new Violation("a PIECE has the wrong size");
      pieces.push(body);
      return;
    }
    const message = pieces.length === 0 ? body : concat([...pieces.splice(0), body]);
    const isText = kind === Kind.text;
    if (!this.#endpoint.accepts(message, isText)) return;
    this.#received++;
    this.#untoldBytes += message.length;
    if (++this.#untoldMessages >= ACK_AFTER_MESSAGES || this.#untoldBytes >= ACK_AFTER_BYTES)
      this.#acknowledge(Kind.ack);
    this.#endpoint.deliver(message, isText);
  }

  #release(body: Uint8Array): void {
    const count = decodeCount(body);
    if (count < this.#acknowledged || count > this.#acknowledged + this.#kept.length)
      throw new Violation(`it cannot have received ${count} messages`);
    while (this.#acknowledged < count) {
      this.#acknowledged++;
      const message = this.#kept.shift();
      if (message !== undefined) this.#endpoint.released(message);
    }
  }

  /** The peer has none of the kept messages, so leaving some out does not upset its count. */
  #establish(terms: Terms | undefined): void {
    const kept = this.#kept.toArray();
    const newest = new Map(kept.map((message) => [message.key, message]));
    this.#kept.clear();
    this.#enter("open");
    for (const message of kept) {
      const { key } = message;
      const isOutdated =
        key !== undefined && (newest.get(key) !== message || this.#endpoint.hasNewer(key));
      if (isOutdated) this.#endpoint.released(message);
      else this.send(message);
    }
    this.#writeClose();
    this.#endpoint.established(terms);
  }

  #write({ bytes, isText }: Outgoing): void {
    let rest = bytes;
    for (; rest.length > PIECE_BYTES; rest = rest.subarray(PIECE_BYTES))
      this.#endpoint.write(Kind.piece, rest.subarray(0, PIECE_BYTES));
    this.#endpoint.write(isText ? Kind.text : Kind.binary, rest);
  }

  #writeClose(): void {
    if (!this.isOpen || this.#closing === undefined) return;
    this.#endpoint.write(Kind.close, encodeClose(this.#tellCount(), ...this.#closing));
  }

  #acknowledge(kind: Kind): void {
    this.#endpoint.write(kind, encodeCount(this.#tellCount()));
  }

  #tellCount(): number {
    this.#untoldMessages = this.#untoldBytes = this.#ticksSinceBeat = 0;
    return this.#received;
  }
}
