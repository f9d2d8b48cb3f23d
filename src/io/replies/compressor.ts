import type { Transform } from "node:stream";
import { constants, createBrotliCompress, createGzip } from "node:zlib";
import { KiB } from "../../util/bytes.js";
import { lengthOf } from "./body-pieces.js";
import type { Coding } from "./codings.js";

/** Wraps a zlib stream in one async call per chunk. The work runs on Node's thread pool. */
export class Compressor {
  readonly #stream: Transform;
  readonly #output: Buffer[] = [];
  #error: Error | undefined;
  #wake: (() => void) | undefined;

  constructor(coding: Coding, length: number) {
    // Brotli's default quality, 11, is for builds: it is about a hundred times slower.
    const params = {
      [constants.BROTLI_PARAM_QUALITY]: 4,
      [constants.BROTLI_PARAM_LGWIN]: 19,
      [constants.BROTLI_PARAM_SIZE_HINT]: Math.min(length, 512 * KiB),
    };
    this.#stream = coding === "br" ? createBrotliCompress({ params }) : createGzip({ level: 4 });
    this.#stream
      .on("data", (chunk: Buffer) => this.#output.push(chunk))
      .on("error", (error) => (this.#error = error))
      .on("close", () => this.#wake?.());
  }

  /** Returns the output so far, which may be none. The last chunk closes the compressor. */
  async feed(chunk: Buffer, isLast: boolean): Promise<Buffer> {
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (this.#stream.destroyed) resolve();
      else if (isLast) this.#stream.end(chunk);
      else this.#stream.write(chunk, () => resolve());
    });
    if (this.#error !== undefined) throw this.#error;
    // Not from Node's buffer pool, since the result may be cached.
    const joined = Buffer.allocUnsafeSlow(lengthOf(this.#output));
    let at = 0;
    for (const part of this.#output.splice(0)) at += part.copy(joined, at);
    return joined;
  }

  close(): void {
    this.#stream.destroy();
  }
}
