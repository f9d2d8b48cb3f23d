import { Duplex } from "node:stream";
import { KiB } from "../../util/bytes.js";
import { system } from "../thread/system.js";

const PIECE_BYTES = 64 * KiB;

/** One end of a connection that exists only in memory. It has backpressure, as a socket does. */
export class MemorySocket extends Duplex {
  bytesRead = 0;
  bytesWritten = 0;
  #other: MemorySocket = this;
  /** Continues the other end's write, once this end has room. */
  #onRoom: (() => void) | undefined;

  static pair(): [MemorySocket, MemorySocket] {
    const [one, other] = [new MemorySocket(), new MemorySocket()];
    one.#other = other;
    other.#other = one;
    return [one, other];
  }

  override _read(): void {
    const resume = this.#onRoom;
    this.#onRoom = undefined;
    if (resume !== undefined) system.setImmediate(resume);
  }

  override _write(chunk: Buffer, encoding: BufferEncoding, done: () => void): void {
    const other = this.#other;
    if (chunk.length === 0 || other.destroyed || this.destroyed) {
      done();
      return;
    }
    // A copy, since a writer may use its buffer again and a reader may free what it gets.
    const piece = Buffer.from(chunk.subarray(0, PIECE_BYTES));
    const rest = chunk.subarray(PIECE_BYTES);
    this.bytesWritten += piece.length;
    other.bytesRead += piece.length;
    other.#onRoom = () => this._write(rest, encoding, done);
    if (other.push(piece)) other._read();
  }

  override _final(done: () => void): void {
    this.#other.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#other.push(null);
    this._read();
    done(error);
  }
}
