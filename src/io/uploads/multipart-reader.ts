import type { Readable } from "node:stream";
import busboy, { type Busboy } from "busboy";
import type { Decoder } from "../http/content-encoding.js";
import type { BodyFlow, Transaction } from "../http/transaction.js";
import { TimeSlice } from "../sockets/time-slice.js";
import { DecodedBody } from "./decoded-body.js";
import { joinedChunks } from "./joined-chunks.js";
import { badForm, type RawHeaders } from "./part-head.js";

/** busboy makes a stream for each part in what it is given, and one read can hold thousands. */
const BOUNDARIES_PER_WRITE = 16;

export interface Part {
  readonly headers: RawHeaders;
  /** A chunk is freed when the next is asked for. */
  readonly content: AsyncIterable<Buffer>;
}

interface RawPart {
  readonly headers: RawHeaders;
  readonly stream: Readable;
}

interface HeaderParser {
  cb: (headers: RawHeaders) => void;
}

/**
 * The parts of a multipart body, one at a time and at the consumer's pace.
 *
 * busboy finds the parts. It also interprets their headers, hides them, and skips in silence a part
 * that it does not understand, so this takes the headers from it and counts its boundaries. That
 * reaches two private fields, which is why package.json pins its version.
 */
export class MultipartReader {
  readonly #spend: (chunk: Buffer) => void;
  readonly #body: BodyFlow;
  readonly #parser: Busboy;
  readonly #delimiter: Buffer;
  readonly #slice = new TimeSlice(() => this.#regulate());
  /** What busboy has yet to be given. */
  readonly #unparsed: (Buffer | "end")[] = [];
  readonly #waiting: RawPart[] = [];
  #current: RawPart | undefined;
  #headers: RawHeaders = {};
  #parts = 0;
  #outcome: "finished" | Error | undefined;
  #wake: (() => void) | undefined;

  /**
   * `checkSize` gets the body's size so far, both as sent and decompressed. It may return an error.
   */
  constructor(
    transaction: Transaction,
    boundary: string,
    decoder: Decoder | undefined,
    checkSize: (bytes: number) => Error | undefined,
  ) {
    const contentType = `multipart/form-data; boundary="${boundary.replace(/["\\]/g, "\\$&")}"`;
    const parser = busboy({
      headers: { "content-type": contentType },
      // busboy's queues count bytes alone, so they would hold far more in one-byte chunks.
      highWaterMark: 1,
      fileHwm: 1,
    });
    // A decoder's chunks are views of a buffer that it goes on writing to.
    const spend = (chunk: Buffer): void => {
      if (decoder === undefined) transaction.spend(chunk);
    };
    this.#spend = spend;
    this.#parser = parser;
    this.#delimiter = Buffer.from(`\r\n--${boundary}`);
    this.#interceptHeaders();
    const boundaries = (parser as unknown as { _bparser: { matches: number } })._bparser;

    parser.on("file", (_name, content) => {
      this.#parts++;
      // busboy may fail a part before it says that it has failed itself.
      content.on("error", (error: Error) => this.stop(malformed(error)));
      this.#waiting.push({ headers: this.#headers, stream: content });
      this.#wake?.();
    });
    parser.on("drain", () => this.#regulate());
    const malformed = ({ message }: Error): Error => {
      const isCut = message.startsWith("Unexpected end");
      const cause = isCut ? `it ends before its closing boundary, "--${boundary}--"` : message;
      return badForm(`The multipart body is malformed: ${cause}.`);
    };
    parser.on("error", (error: Error) => this.stop(malformed(error)));
    parser.on("finish", () => {
      if (boundaries.matches === this.#parts + 1) this.#outcome ??= "finished";
      else this.stop(badForm("The multipart body has a boundary that begins no part."));
      this.#wake?.();
    });

    let bytes = 0;
    const data = (chunk: Buffer): void => {
      if (this.#outcome !== undefined) {
        spend(chunk);
        return;
      }
      const error = checkSize((bytes += chunk.length));
      if (error === undefined) this.#unparsed.push(chunk);
      else this.stop(error);
      this.#regulate();
    };
    const end = (): void => {
      this.#unparsed.push("end");
      this.#regulate();
    };
    const received = (sentBytes: number): void => {
      const error = checkSize(sentBytes);
      if (error !== undefined) this.stop(error);
    };
    this.#body =
      decoder === undefined
        ? transaction.openBody({ data, end })
        : new DecodedBody(transaction, decoder, {
            data,
            end,
            received,
            fail: (error) => this.stop(error),
          });
  }

  /**
   * The next part, or `undefined` after the last. The one before must have been read to its end.
   */
  async next(): Promise<Part | undefined> {
    while (this.#waiting.length === 0 && this.#outcome === undefined) {
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    if (this.#outcome instanceof Error) throw this.#outcome;
    this.#current = this.#waiting.shift();
    this.#regulate();
    return (
      this.#current && { headers: this.#current.headers, content: this.#read(this.#current.stream) }
    );
  }

  /** Makes every read throw `error`, and discards the rest of the body. */
  stop(error: Error): void {
    if (this.#outcome instanceof Error) return;
    this.#outcome = error;
    this.#unparsed.length = 0;
    for (const part of [this.#current, ...this.#waiting.splice(0)]) part?.stream.destroy(error);
    if (this.#body instanceof DecodedBody) this.#body.stop();
    this.#regulate();
    this.#wake?.();
  }

  async *#read(stream: Readable): AsyncGenerator<Buffer> {
    try {
      yield* joinedChunks(stream, this.#spend);
    } catch (error) {
      throw this.#outcome instanceof Error ? this.#outcome : error;
    }
  }

  get #mustWait(): boolean {
    return this.#parser.writableLength > 0 || this.#waiting.length > 0 || this.#slice.isOver;
  }

  #regulate(): void {
    while (this.#outcome === undefined && !this.#mustWait) {
      const next = this.#unparsed.shift();
      if (next === undefined) break;
      if (next === "end") this.#parser.end();
      else this.#parseSome(next);
    }
    if (this.#outcome === undefined && this.#mustWait) this.#body.pause();
    else this.#body.resume();
  }

  #parseSome(chunk: Buffer): void {
    let at = -1;
    for (let found = 0; found < BOUNDARIES_PER_WRITE; found++) {
      this.#slice.countWork();
      at = chunk.indexOf(this.#delimiter, at + 1);
      if (at < 0) break;
    }
    if (at > 0) this.#unparsed.unshift(chunk.subarray(at));
    this.#parser.write(at > 0 ? chunk.subarray(0, at) : chunk);
  }

  /**
   * Keeps each part's headers, and gives busboy fake ones so that it streams the part as a file.
   */
  #interceptHeaders(): void {
    let current: HeaderParser | null = null;
    let intercepted = false;
    Object.defineProperty(this.#parser, "_hparser", {
      get: () => current,
      set: (headerParser: HeaderParser | null) => {
        current = headerParser;
        if (headerParser === null || intercepted) return;
        intercepted = true;
        const proceed = headerParser.cb;
        headerParser.cb = (headers) => {
          this.#headers = headers;
          proceed({ "content-disposition": ["form-data; filename=part"] });
        };
      },
    });
  }
}
