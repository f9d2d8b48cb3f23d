import { badRequest, type HttpError } from "../../../util/errors.js";

const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
const DEL = 0x7f;
const FIRST_CAPACITY = 256;

export function notHttp(fault: string): HttpError {
  return badRequest(`The request is not valid HTTP/1.1: ${fault}.`);
}

/**
 * Gathers lines that may arrive in any number of pieces, and looks at each byte once. It keeps the
 * bytes in one buffer, since a list of pieces would take many times their size.
 */
export class LineReader {
  #bytes = Buffer.allocUnsafeSlow(FIRST_CAPACITY);
  #length = 0;
  #lineStart = 0;

  /** How many bytes it has taken since `clear`. */
  get length(): number {
    return this.#length;
  }

  /**
   * Takes bytes up to the end of a line or up to `end`, and returns the offset where it stopped.
   * Throws at a byte that no line may hold. An empty line may end with a bare LF if `allowsBareLf`.
   */
  take(input: Buffer, start: number, end: number, allowsBareLf = false): number {
    let afterCr = this.#bytes[this.#length - 1] === CR;
    let at = start;
    try {
      while (at < end) {
        const byte = input[at++] ?? 0;
        if (byte === LF) {
          const isEmpty = this.#length === this.#lineStart && at === start + 1;
          if (afterCr || (allowsBareLf && isEmpty)) break;
          throw notHttp("a line ends with LF and not with CRLF");
        }
        if (afterCr) throw notHttp("a CR has no LF after it");
        afterCr = byte === CR;
        if ((byte < 0x20 && byte !== TAB && !afterCr) || byte === DEL) {
          throw notHttp(`it holds the control character 0x${byte.toString(16).padStart(2, "0")}`);
        }
      }
    } finally {
      // Also before a fault, so that `text` does not depend on how the input was split.
      this.#append(input, start, at);
    }
    return at;
  }

  /** The line that `take` has just completed, if it has, without its ending. */
  line(): string | undefined {
    const start = this.#lineStart;
    if (this.#length === start || this.#bytes[this.#length - 1] !== LF) return undefined;
    this.#lineStart = this.#length;
    return this.#bytes.toString("latin1", start, Math.max(start, this.#length - 2));
  }

  /** All that it has taken since `clear`. */
  text(): string {
    return this.#bytes.toString("latin1", 0, this.#length);
  }

  clear(): void {
    this.#length = this.#lineStart = 0;
  }

  #append(input: Buffer, start: number, end: number): void {
    const length = this.#length + end - start;
    if (length > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(length, 2 * this.#bytes.length));
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    input.copy(this.#bytes, this.#length, start, end);
    this.#length = length;
  }
}
