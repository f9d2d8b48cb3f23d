// Turns the bytes of an HTTP/1 connection into heads and bodies (RFC 9112). It does no I/O.
//
// It is strict: what two parsers could frame differently is refused, and nothing after a refusal is
// read. Its output, refusals included, does not depend on how the input was split, and it looks at
// each byte a fixed number of times. docs/reference/http1.md lists where it differs from node:http.
import { badRequest, HttpError, show } from "../../../util/errors.js";
import { headTooLarge } from "../refusals.js";
import { LONGEST_MATCHED, TOKEN } from "../syntax.js";
import {
  checkFieldLine,
  checkRequestLine,
  isWellFormed,
  readHead,
  type RequestHead,
} from "./head.js";
import { CR, LF, LineReader, notHttp } from "./line-reader.js";

/**
 * A head; then, if its `bodyLength` is not zero, pieces of the body and `"bodyEnd"`. The pieces are
 * views of the input. An error comes last.
 */
export type Parsed = RequestHead | Buffer | "bodyEnd" | HttpError;

type State =
  | "requestLine"
  | "headers"
  /** Of a body with a `Content-Length`. */
  | "body"
  | "chunkSize"
  | "chunkData"
  /** The CRLF after a chunk's data. */
  | "chunkEnd"
  | "trailers"
  | "failed";

const NO_INPUT = Buffer.alloc(0);
/**
 * How much is decoded to find a head's end. Most heads fit, and little is wasted on what follows.
 */
const FIRST_LOOK_BYTES = 2048;
/** What a chunk's size and line breaks may take without counting as extensions. */
const CHUNK_FRAME_BYTES = 32;
const QUOTED = '"(?:[^"\\\\]|\\\\.)*"';
const CHUNK_LINE = new RegExp(
  `^([\\dA-Fa-f]+)(?:[ \\t]*;[ \\t]*${TOKEN}(?:[ \\t]*=[ \\t]*(?:${TOKEN}|${QUOTED}))?)*$`,
);

export class RequestParser {
  readonly #maxHeadBytes: number;
  #state: State = "requestLine";
  #input: Buffer = NO_INPUT;
  #offset = 0;
  /** Exists only while a head is incomplete or a body is chunked. */
  #lines: LineReader | undefined;
  /** Bytes left in the body or in the current chunk. */
  #remainingBytes = 0;
  /** What the head, the chunks' own lines or the trailers have used of `maxHeadBytes`. */
  #spentBytes = 0;
  /** The head that is being checked, or as much of it as there was when it was refused. */
  #headText = "";

  constructor(maxHeadBytes: number) {
    this.#maxHeadBytes = Math.floor(maxHeadBytes);
  }

  /** "HEAD" if the current or refused request is a HEAD, whose reply must have no body. */
  get method(): "HEAD" | undefined {
    return this.#headSoFar().startsWith("HEAD ") ? "HEAD" : undefined;
  }

  /** Whether some of the last input has yet to be parsed. */
  get hasInput(): boolean {
    return this.#input !== NO_INPUT;
  }

  get unparsedBytes(): number {
    return this.#input.length - this.#offset;
  }

  /** Whether a request has begun and not ended. */
  get isInRequest(): boolean {
    return this.#state !== "requestLine" || (this.#lines?.length ?? 0) > 0;
  }

  /** Supplies more input. The previous input must be used up. */
  push(input: Buffer): void {
    if (this.hasInput) throw new Error("The parser still has input.");
    if (input.length > 0) this.#input = input;
  }

  /** Removes and returns the unparsed input. */
  takeInput(): Buffer {
    const rest = this.#input.subarray(this.#offset);
    this.#advanceTo(this.#input.length);
    return rest;
  }

  /** Returns `undefined` when it needs more input. */
  next(): Parsed | undefined {
    if (this.#state === "body" && this.#remainingBytes === 0) return this.#endMessage();
    try {
      while (this.hasInput) {
        const parsed = this.#parseNext();
        if (parsed !== undefined) return parsed;
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      return this.#fail(error);
    }
  }

  /**
   * For when `next` needs more, and no more will come. Returns an error if a request is unfinished.
   */
  end(): HttpError | undefined {
    if (this.#state === "failed" || !this.isInRequest) return undefined;
    return this.#fail(badRequest("The request was cut short."));
  }

  #parseNext(): Parsed | undefined {
    switch (this.#state) {
      case "requestLine":
        return this.#readHeadStart();
      case "headers":
        return this.#readHeader();
      case "body":
      case "chunkData":
        return this.#readData();
      case "chunkSize":
        this.#readChunkSize();
        return undefined;
      case "chunkEnd":
        this.#readChunkEnd();
        return undefined;
      case "trailers":
        return this.#readTrailer();
      case "failed":
        this.#advanceTo(this.#input.length);
        return undefined;
    }
  }

  #readHeadStart(): RequestHead | undefined {
    const head = this.#readWholeHead();
    if (head === undefined) this.#readRequestLine();
    return head;
  }

  /** The fast path, for a whole head in one piece. Anything else is read line by line instead. */
  #readWholeHead(): RequestHead | undefined {
    if (this.#lines !== undefined) return undefined;
    const start = this.#offset;
    const end = Math.min(this.#input.length, start + this.#maxHeadBytes, start + LONGEST_MATCHED);
    let text = this.#input.toString("latin1", start, Math.min(end, start + FIRST_LOOK_BYTES));
    let length = text.indexOf("\r\n\r\n");
    if (length < 0 && end > start + FIRST_LOOK_BYTES) {
      length = this.#input.indexOf("\r\n\r\n", start, "latin1") - start;
    }
    if (length < 0 || start + length + 4 > end) return undefined;
    // A slice keeps its whole string alive, so a head that is a small part of it is decoded again.
    const isAlone = length + 4 <= text.length && text.length < 2 * length;
    text = isAlone
      ? text.slice(0, length + 2)
      : this.#input.toString("latin1", start, start + length + 2);
    if (!isWellFormed(text)) return undefined;
    this.#advanceTo(start + length + 4);
    return this.#beginMessage(text);
  }

  #readRequestLine(): void {
    const line = this.#readLine(requestLineTooLong);
    if (line === undefined) return;
    // Old clients send an empty line after a body (2.2).
    if (line === "") {
      this.#lines?.clear();
      this.#skipEmptyLines();
      return;
    }
    checkRequestLine(line);
    this.#state = "headers";
  }

  /** Reading `maxHeadBytes` of empty lines one by one would block the thread for milliseconds. */
  #skipEmptyLines(): void {
    const input = this.#input;
    const start = this.#offset;
    const end = Math.min(input.length, start + this.#maxHeadBytes - this.#spentBytes);
    let at = start;
    while (at < end) {
      if (input[at] === LF) at++;
      else if (input[at] === CR && at + 1 < end && input[at + 1] === LF) at += 2;
      else break;
    }
    this.#spentBytes += at - start;
    this.#advanceTo(at);
  }

  #readHeader(): RequestHead | undefined {
    const line = this.#readLine(headTooLarge);
    if (line === "") return this.#beginMessage(this.#lines?.text().slice(0, -2) ?? "");
    if (line !== undefined) checkFieldLine(line);
    return undefined;
  }

  #beginMessage(text: string): RequestHead {
    this.#headText = text;
    const head = readHead(text);
    this.#endMessage();
    if (head.bodyLength === "chunked") {
      this.#state = "chunkSize";
    } else if (head.bodyLength) {
      this.#state = "body";
      this.#remainingBytes = head.bodyLength;
    }
    return head;
  }

  #endMessage(): "bodyEnd" {
    this.#state = "requestLine";
    this.#lines = undefined;
    this.#headText = "";
    this.#spentBytes = 0;
    return "bodyEnd";
  }

  #readData(): Buffer {
    const input = this.#input;
    const start = this.#offset;
    const length = Math.min(this.#remainingBytes, input.length - start);
    this.#advanceTo(start + length);
    this.#remainingBytes -= length;
    if (this.#remainingBytes === 0 && this.#state === "chunkData") this.#state = "chunkEnd";
    return length === input.length ? input : input.subarray(start, start + length);
  }

  #readChunkSize(): void {
    const line = this.#readLine(extensionsTooLarge);
    if (line === undefined) return;
    this.#lines?.clear();
    const digits = line.length > LONGEST_MATCHED ? undefined : CHUNK_LINE.exec(line)?.[1];
    const size = Number.parseInt(digits ?? "", 16);
    if (!Number.isSafeInteger(size)) throw notHttp(`${show(line)} is not the size of a chunk`);
    // Chunk data earns room for extensions: a body may sign each chunk, but not be all extensions.
    this.#spentBytes = size === 0 ? 0 : Math.max(0, this.#spentBytes - size - CHUNK_FRAME_BYTES);
    this.#remainingBytes = size;
    this.#state = size === 0 ? "trailers" : "chunkData";
  }

  #readChunkEnd(): void {
    // With no data left to count, `remainingBytes` counts the bytes of the CRLF.
    const expected = "\r\n".charCodeAt(this.#remainingBytes++);
    if (this.#input[this.#offset] !== expected) throw notHttp("a chunk is longer than its size");
    this.#advanceTo(this.#offset + 1);
    if (this.#remainingBytes === 2) this.#state = "chunkSize";
  }

  /**
   * Trailers are checked and dropped: merged into the head, they would get past a proxy's checks.
   */
  #readTrailer(): "bodyEnd" | undefined {
    const line = this.#readLine(trailersTooLarge);
    if (line === undefined) return undefined;
    if (line === "") return this.#endMessage();
    this.#lines?.clear();
    checkFieldLine(line);
    if (/^(?:content-length|transfer-encoding):/i.test(line)) {
      throw notHttp("a trailer frames the body again");
    }
    return undefined;
  }

  #readLine(tooLarge: (maxHeadBytes: number, taken: string) => HttpError): string | undefined {
    const lines = (this.#lines ??= new LineReader());
    const start = this.#offset;
    const end = Math.min(this.#input.length, start + this.#maxHeadBytes - this.#spentBytes);
    if (end === start) throw tooLarge(this.#maxHeadBytes, lines.text());
    const reached = lines.take(this.#input, start, end, this.#state === "requestLine");
    this.#spentBytes += reached - start;
    this.#advanceTo(reached);
    return lines.line();
  }

  /** Lets go of input that is used up, so that a waiting connection holds no buffer. */
  #advanceTo(offset: number): void {
    const isUsedUp = offset >= this.#input.length;
    this.#offset = isUsedUp ? 0 : offset;
    if (isUsedUp) this.#input = NO_INPUT;
  }

  #headSoFar(): string {
    const isInHead = this.#state === "requestLine" || this.#state === "headers";
    return (isInHead ? this.#lines?.text() : undefined) ?? this.#headText;
  }

  #fail(error: HttpError): HttpError {
    this.#headText = this.#headSoFar();
    this.#state = "failed";
    this.#lines = undefined;
    this.#advanceTo(this.#input.length);
    return error;
  }
}

/** Picks the status by the part of the request line that is too long (2.2 and 3). */
function requestLineTooLong(maxHeadBytes: number, line: string): HttpError {
  if (line.length < maxHeadBytes / 2) return notHttp("it begins with too many empty lines");
  const [status, part] = line.includes(" ") ? [414, "address"] : [501, "method"];
  const message = `The request's ${part} exceeds maxHeadBytes (${maxHeadBytes}).`;
  return new HttpError(status, message, { code: "LW_HEAD_TOO_LARGE" });
}

function extensionsTooLarge(maxHeadBytes: number): HttpError {
  const message = `The body's chunk extensions exceed maxHeadBytes (${maxHeadBytes}).`;
  return new HttpError(413, message, { code: "LW_BODY_TOO_LARGE" });
}

function trailersTooLarge(maxHeadBytes: number): HttpError {
  const message = `The request's trailers exceed maxHeadBytes (${maxHeadBytes}).`;
  return new HttpError(431, message, { code: "LW_HEAD_TOO_LARGE" });
}
