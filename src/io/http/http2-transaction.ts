import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import type { Readable } from "node:stream";
import type { WebSettings } from "../../bridge/protocol/web.js";
import { badRequest, explain, type HttpError, show } from "../../util/errors.js";
import { Standstill } from "../connection-set.js";
import { BaseTransaction, type TransactionConnection } from "./base-transaction.js";
import { bodyStalled, headTooLarge, noProxy } from "./refusals.js";
import {
  sendError,
  type ReplyHead,
  type ReplySink,
  type Transaction,
  type TransactionHandler,
} from "./transaction.js";

/** Headers about an HTTP/1.1 connection, which HTTP/2 forbids. */
const HOP_HEADERS = new Set(["connection", "proxy-connection", "te", "http2-settings"]);

/** Streams share one line, so each must show progress on a small share of it. */
const SLICE_BYTES = 32 * 1024;

export class Http2Transaction extends BaseTransaction implements Transaction {
  readonly method: string;
  readonly target: string;
  readonly hasBody: boolean;
  readonly rawHeaders: string[] = [];
  lastWriteBytes = 0;
  readonly #stream: ServerHttp2Stream;
  readonly #headers: IncomingHttpHeaders;
  readonly #handler: TransactionHandler;
  readonly #standstill = new Standstill();
  /** Goes up with each piece that is read or written. */
  #progress = 0;
  #bodyOpened = false;

  constructor(
    connection: TransactionConnection,
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    raw: readonly string[],
    handler: TransactionHandler,
  ) {
    super(connection);
    this.#stream = stream;
    this.#headers = headers;
    this.#handler = handler;
    this.method = headers[":method"] ?? "";
    this.target = headers[":path"] ?? "";
    // Node cannot tell a reset from the end of a HEAD's body, which means nothing anyway.
    this.hasBody = !stream.endAfterHeaders && this.method !== "HEAD";
    headers.host = headers[":authority"] ?? headers.host ?? "";
    this.rawHeaders.push("host", headers.host);
    for (let at = 0; at < raw.length; at += 2) {
      const name = raw[at] ?? "";
      if (!name.startsWith(":") && name !== "host")
        this.rawHeaders.push(name, raw[at + 1]?.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, "") ?? "");
    }
    // A reset also ends the body as if it were whole. "aborted" comes before that.
    const close = (): void => this.dropObserver();
    stream.on("aborted", close).on("error", close).on("close", close);
  }

  start({ maxHeadBytes }: WebSettings): void {
    const headBytes = this.rawHeaders.reduce((sum, text) => sum + text.length, this.target.length);
    if (this.#isOver) return;
    if (headBytes > maxHeadBytes) this.#fail(headTooLarge(maxHeadBytes));
    else if (this.method === "CONNECT") this.#fail(noProxy());
    else if (this.target.startsWith("/") || this.target === "*") this.#handler.handle(this);
    else this.#fail(badRequest(`The target ${show(this.target)} is no path.`));
  }

  checkTimeouts(now: number, idleTimeoutMs: number): void {
    const stream = this.#stream;
    const awaitsBody = this.#bodyOpened && !stream.readableEnded && !stream.isPaused();
    if (
      stream.writableLength === 0 &&
      !awaitsBody &&
      !(stream.writableEnded && stream.headersSent)
    ) {
      this.#standstill.reset();
    } else if (this.#standstill.durationMs(this.#progress, now) >= idleTimeoutMs) {
      if (stream.headersSent) this.abort();
      else this.#fail(bodyStalled(idleTimeoutMs));
    }
  }

  header(name: string): string | undefined {
    const value = this.#headers[name];
    return Array.isArray(value) ? value.join(", ") : value;
  }

  openBody(): Readable {
    this.#bodyOpened = true;
    if (
      this.#headers.expect?.toLowerCase() === "100-continue" &&
      !this.#isOver &&
      !this.#stream.headersSent
    ) {
      this.#stream.additionalHeaders({ ":status": 100 });
    }
    return this.#stream.on("data", () => this.#progress++);
  }

  spend(): void {
    // Chunks are views of a buffer that the session's parser still holds.
  }

  release(): void {
    // Streams do not wait for one another.
  }

  send(head: ReplyHead, body: string | Buffer | undefined): void {
    const isEmpty = body === undefined || body.length === 0 || this.method === "HEAD";
    if (!this.#respond(head, isEmpty)) return;
    if (isEmpty) this.#stopUnreadBody();
    else if (body.length <= SLICE_BYTES) this.#end(body);
    else
      this.#writeInSlices(
        typeof body === "string" ? Buffer.from(body) : body,
        () => this.#isOver || this.#end(undefined),
      );
  }

  begin(head: ReplyHead): ReplySink {
    this.#respond(head, false);
    return {
      write: (chunk, callback) => this.#writeInSlices(chunk, callback),
      end: () => this.#isOver || this.#end(undefined),
    };
  }

  abort(): void {
    // `close` would first end the body in good order, and a cut reply would pass for a whole one.
    this.#stream.destroy(new Error("The reply was cut off."));
  }

  get #isOver(): boolean {
    return this.#stream.destroyed || this.#stream.closed;
  }

  #respond({ status, headers }: ReplyHead, endStream: boolean): boolean {
    if (this.#isOver || this.#stream.headersSent) return false;
    const list = this.withReplyHeaders(headers);
    const fields = Object.create(null) as Record<string, number | string | string[] | undefined>;
    fields[":status"] = this.sentStatus = status;
    for (let at = 0; at < list.length; at += 2) {
      const name = list[at]?.toLowerCase() ?? "";
      const value = list[at + 1]?.trim() ?? "";
      const earlier = fields[name];
      if (HOP_HEADERS.has(name)) continue;
      if (earlier === undefined) fields[name] = name === "set-cookie" ? [value] : value;
      else if (Array.isArray(earlier)) earlier.push(value);
      else fields[name] = `${earlier}, ${value}`;
    }
    try {
      this.#stream.respond(fields, { endStream });
      return !this.#stream.writableEnded || endStream;
    } catch (error) {
      this.#handler.reporter.fault(explain(error, "Cannot send a reply"));
      this.abort();
      return false;
    }
  }

  #writeInSlices(bytes: Buffer, done: (error?: Error | null) => void): void {
    if (this.#isOver) {
      done(new Error("The stream is closed."));
      return;
    }
    this.#progress++;
    this.lastWriteBytes = Math.min(bytes.length, SLICE_BYTES);
    this.#stream.write(bytes.subarray(0, SLICE_BYTES), (error) => {
      if (error || bytes.length <= SLICE_BYTES) done(error);
      else this.#writeInSlices(bytes.subarray(SLICE_BYTES), done);
    });
  }

  #end(body: string | Buffer | undefined): void {
    // A 408 must get its own time to leave, not what is left of the body's.
    this.#progress++;
    if (body !== undefined) this.lastWriteBytes = Buffer.byteLength(body);
    if (this.hasBody) this.#stream.on("finish", () => this.#stopUnreadBody());
    this.#stream.end(body);
  }

  /** Tells a client that is still sending that it has its answer. */
  #stopUnreadBody(): void {
    const stream = this.#stream;
    if (!this.hasBody || stream.readableEnded) return;
    stream.resume();
    // A reset that is queued with the reply can overtake it.
    setTimeout(() => stream.close(constants.NGHTTP2_NO_ERROR), 100);
  }

  #fail(fault: HttpError): void {
    this.#handler.refused(fault, this.peer);
    this.dropObserver();
    sendError(this, fault);
  }
}
