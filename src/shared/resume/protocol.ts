// One end of a socket that outlives its connections: frames and ticks in, frames out. The server
// and both clients run this same code.
//
// Messages carry no numbers. Each end counts those that it receives, and tells that count. The
// other end forgets as many, and after a drop sends the rest again.
import { Queue } from "../../util/queue.js";
import {
  checkBareCount,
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

/**
 * A sender begins no message while this much is on its way. So a receiver can hold its peer up by
 * withholding acknowledgements. If it stopped reading instead, it would miss those of the peer.
 */
export const WINDOW_BYTES = 1024 * 1024;

/** What a message counts for, in the window and in `queued`. */
export function weightOf(bytes: Uint8Array): number {
  return bytes.length + 64;
}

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
  readonly #written = new Queue<Outgoing>();
  #writtenWeight = 0;
  /** What follows those, and waits for a connection or for room in the window. */
  readonly #unwritten = new Queue<Outgoing>();
  #acknowledged = 0;
  #received = 0;
  #told = 0;
  #isWithholding = false;
  #untoldBytes = 0;
  #pieces: Uint8Array[] = [];
  #closing: [code: number, reason: string] | undefined;
  #hasSaidClose = false;
  #silentTicks = 0;
  #ticksSinceBeat = 0;

  constructor(endpoint: Endpoint, maxMessageBytes: number) {
    this.#endpoint = endpoint;
    this.#maxMessageBytes = maxMessageBytes;
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Whether a message would be written at once. */
  get hasRoom(): boolean {
    return this.isOpen && !this.#hasSaidClose && this.#writtenWeight < WINDOW_BYTES;
  }

  /** Whether it is closing, and has nothing left that is worth a return. */
  get isSettled(): boolean {
    return this.#closing !== undefined && this.unacknowledged.length === 0;
  }

  /** The messages of `send` that may not have arrived, oldest first. */
  get unacknowledged(): Outgoing[] {
    return this.#kept.filter(({ key }) => key === undefined);
  }

  get #kept(): Outgoing[] {
    return [...this.#written.toArray(), ...this.#unwritten.toArray()];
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
    this.#unwritten.push(message);
    this.#flush();
  }

  /** Sends CLOSE behind all messages, also after a drop. */
  close(code: number, reason: string): void {
    this.#closing ??= [code, reason];
    this.#flush();
  }

  /** Sends CLOSE now, and no more messages. */
  closeAtOnce(code: number, reason: string): void {
    this.#closing = [code, reason];
    this.#writeClose();
  }

  /** While it withholds, it tells the peer no higher count. */
  withhold(isWithholding: boolean): void {
    if (isWithholding === this.#isWithholding) return;
    this.#isWithholding = isWithholding;
    if (!isWithholding && this.isOpen) this.#acknowledge(Kind.ack);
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
      this.#endpoint.write(Kind.ack, encodeCount(this.#tellCount()));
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
    this.#hasSaidClose = false;
    this.heard();
  }

  #receiveWhileOpen(kind: number | undefined, body: Uint8Array): void {
    if (kind === Kind.text || kind === Kind.binary || kind === Kind.piece) {
      if (!this.#hasSaidClose) this.#receiveData(kind, body);
    } else if (kind === Kind.ack || kind === Kind.ask) {
      checkBareCount(body);
      this.#release(body);
      if (kind === Kind.ask) this.#acknowledge(Kind.ack);
      this.#flush();
    } else if (kind === Kind.close) {
      const [code, reason] = decodeClose(body);
      this.#release(body);
      this.closeAtOnce(code, reason);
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
    const isDue =
      this.#received - this.#told >= ACK_AFTER_MESSAGES || this.#untoldBytes >= ACK_AFTER_BYTES;
    if (isDue && !this.#isWithholding) this.#acknowledge(Kind.ack);
    if (this.#closing === undefined) this.#endpoint.deliver(message, isText);
  }

  #release(body: Uint8Array): void {
    const count = decodeCount(body);
    if (count < this.#acknowledged || count > this.#acknowledged + this.#written.length)
      throw new Violation(`it cannot have received ${count} messages`);
    while (this.#acknowledged < count) {
      this.#acknowledged++;
      const message = this.#written.shift();
      if (message === undefined) return;
      this.#writtenWeight -= weightOf(message.bytes);
      this.#endpoint.released(message);
    }
  }

  /** The peer has none of the kept messages, so leaving some out does not upset its count. */
  #establish(terms: Terms | undefined): void {
    const kept = this.#kept;
    const newest = new Map(kept.map((message) => [message.key, message]));
    this.#written.clear();
    this.#unwritten.clear();
    this.#writtenWeight = 0;
    for (const message of kept) {
      const { key } = message;
      const isOutdated =
        key !== undefined && (newest.get(key) !== message || this.#endpoint.hasNewer(key));
      if (isOutdated) this.#endpoint.released(message);
      else this.#unwritten.push(message);
    }
    this.#enter("open");
    this.#flush();
    this.#endpoint.established(terms);
  }

  #flush(): void {
    for (let message; this.hasRoom && (message = this.#unwritten.shift());) {
      this.#written.push(message);
      this.#writtenWeight += weightOf(message.bytes);
      this.#write(message);
    }
    if (this.#unwritten.length === 0) this.#writeClose();
  }

  #write({ bytes, isText }: Outgoing): void {
    let rest = bytes;
    for (; rest.length > PIECE_BYTES; rest = rest.subarray(PIECE_BYTES))
      this.#endpoint.write(Kind.piece, rest.subarray(0, PIECE_BYTES));
    this.#endpoint.write(isText ? Kind.text : Kind.binary, rest);
  }

  #writeClose(): void {
    if (!this.isOpen || this.#closing === undefined || this.#hasSaidClose) return;
    this.#hasSaidClose = true;
    this.#endpoint.write(Kind.close, encodeClose(this.#tellCount(), ...this.#closing));
  }

  #acknowledge(kind: Kind): void {
    this.#ticksSinceBeat = 0;
    this.#endpoint.write(kind, encodeCount(this.#isWithholding ? this.#told : this.#tellCount()));
  }

  #tellCount(): number {
    this.#untoldBytes = 0;
    return (this.#told = this.#received);
  }
}
