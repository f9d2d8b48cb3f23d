import { frameOverhead, LINE_FEED } from "../../bridge/protocol/framing.js";
import type { Framing } from "../../shared/options/framing.js";

const CARRIAGE_RETURN = 0x0d;
const NOTHING = Buffer.alloc(0);

/** A whole message, or why there is none. Nothing can follow `"oversized"`. */
export type Decoded = Buffer | "incomplete" | "oversized";

/** The bytes that carry `message`. The application has checked that the framing can hold it. */
export function encodeFrame(framing: Framing, message: string | Buffer): Buffer {
  const length = Buffer.byteLength(message);
  const frame = Buffer.allocUnsafe(length + frameOverhead(framing));
  let start = 0;
  if (framing.type === "lines") frame[length] = LINE_FEED;
  else if (framing.littleEndian) start = frame.writeUIntLE(length, 0, framing.prefixBytes);
  else start = frame.writeUIntBE(length, 0, framing.prefixBytes);
  if (typeof message === "string") frame.write(message, start, length);
  else frame.set(message, start);
  return frame;
}

/**
 * Splits a byte stream into messages. They are taken one at a time, so that a reader with no room
 * can leave the rest as bytes: one chunk may hold tens of thousands of empty messages.
 */
export class FrameDecoder {
  readonly #framing: Framing;
  /** Holds the unread bytes from `#start` to `#end`. Messages are views of it. */
  #buffer: Buffer = NOTHING;
  #start = 0;
  #end = 0;
  /** How many unread bytes are known to hold no line feed. */
  #searched = 0;

  constructor(framing: Framing) {
    this.#framing = framing;
  }

  push(chunk: Buffer): void {
    const unread = this.#end - this.#start;
    if (unread === 0) {
      this.#use(chunk, chunk.length);
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      // Sized by what came, not by what a prefix claims. Doubling keeps a trickle linear.
      const larger = Buffer.allocUnsafe(2 * unread + chunk.length);
      this.#use(larger, this.#buffer.copy(larger, 0, this.#start, this.#end));
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  next(): Decoded {
    const framing = this.#framing;
    if (this.#start === this.#end) return "incomplete";
    return framing.type === "lines" ? this.#nextLine() : this.#nextPrefixed(framing);
  }

  /** Forgets the unread bytes, and returns their count. */
  discard(): number {
    const unread = this.#end - this.#start;
    this.#use(NOTHING, 0);
    this.#searched = 0;
    return unread;
  }

  #nextLine(): Decoded {
    const from = this.#start + this.#searched;
    const found = this.#buffer.subarray(from, this.#end).indexOf(LINE_FEED);
    const stop = found < 0 ? this.#end : from + found;
    // A carriage return that came last may yet turn out to be part of the line's end.
    const end = stop > this.#start && this.#buffer[stop - 1] === CARRIAGE_RETURN ? stop - 1 : stop;
    if (end - this.#start > this.#framing.maxMessageBytes) return "oversized";
    this.#searched = found < 0 ? stop - this.#start : 0;
    return found < 0 ? "incomplete" : this.#take(this.#start, end, stop + 1);
  }

  #nextPrefixed(framing: Framing): Decoded {
    const start = this.#start + framing.prefixBytes;
    if (start > this.#end) return "incomplete";
    const length = framing.littleEndian
      ? this.#buffer.readUIntLE(this.#start, framing.prefixBytes)
      : this.#buffer.readUIntBE(this.#start, framing.prefixBytes);
    if (length > framing.maxMessageBytes) return "oversized";
    const end = start + length;
    return end > this.#end ? "incomplete" : this.#take(start, end, end);
  }

  #take(start: number, end: number, nextFrame: number): Buffer {
    const message = this.#buffer.subarray(start, end);
    this.#start = nextFrame;
    // A quiet connection must not hold on to its last chunk.
    if (nextFrame === this.#end) this.discard();
    return message;
  }

  #use(buffer: Buffer, filled: number): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = filled;
  }
}
