import type { IncomingMessage, ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { badRequest, HttpError, show } from "../../util/errors.js";
import { freeSpent } from "../spent-bytes.js";
import { BaseTransaction } from "./base-transaction.js";
import type { Http1Connection } from "./http1-connection.js";
import {
  sendError,
  type ReplyHead,
  type ReplySink,
  type Transaction,
  type TransactionHandler,
} from "./transaction.js";

const ABSOLUTE_TARGET = /^https?:\/\/([^/?#@]+)([/?].*)?$/i;

export class Http1Transaction extends BaseTransaction implements Transaction {
  readonly method: string;
  readonly hasBody: boolean;
  target: string;
  rawHeaders: readonly string[];
  takeSocket: Transaction["takeSocket"];
  released = false;
  aborted = false;
  readonly #connection: Http1Connection;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  #fault: HttpError | undefined;
  #started = false;
  #bodyOpened = false;
  #closed = false;

  constructor(connection: Http1Connection, request: IncomingMessage, response: ServerResponse) {
    super(connection);
    this.#connection = connection;
    this.#request = request;
    this.#response = response;
    this.method = request.method ?? "GET";
    this.target = request.url ?? "/";
    this.rawHeaders = request.rawHeaders;
    const { headers } = request;
    const length = headers["content-length"];
    this.hasBody =
      headers["transfer-encoding"] !== undefined || (length !== undefined && Number(length) > 0);
    response.on("finish", () => connection.replied(this));
  }

  get isComplete(): boolean {
    return !this.hasBody || this.#request.complete;
  }

  /** Whether it is the client that keeps this request waiting. */
  get awaitsBody(): boolean {
    return this.#bodyOpened && !this.isComplete && !this.#request.isPaused();
  }

  allowUpgrade(earlyData: Buffer): void {
    this.takeSocket = (successor, headers) => {
      if (this.#closed) return undefined;
      const request = this.#request;
      this.#response.detachSocket(request.socket);
      this.#connection.handOver(successor);
      return {
        request,
        socket: request.socket,
        earlyData,
        headers: this.withReplyHeaders(headers),
      };
    };
  }

  start(handler: TransactionHandler): void {
    this.#started = true;
    const fault = this.#fault ?? this.#inspectHead();
    if (fault === undefined) handler.handle(this);
    else this.fail(fault, handler);
  }

  /** Takes the request away from its handler, and answers it with `fault`. */
  fail(fault: HttpError, handler: TransactionHandler): void {
    this.#fault = fault;
    if (!this.#started || this.#response.writableEnded) return;
    handler.refused(fault, this.peer);
    this.dropObserver();
    if (this.#response.headersSent) this.abort();
    else sendError(this, fault);
  }

  header(name: string): string | undefined {
    const value = this.#request.headers[name];
    return Array.isArray(value) ? value.join(", ") : value;
  }

  openBody(): Readable {
    this.#bodyOpened = true;
    if (this.#expectation !== undefined && !this.#response.headersSent)
      this.#response.writeContinue();
    return this.#request;
  }

  spend(chunk: Buffer): void {
    freeSpent(chunk);
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    if (this.#connection.peerEnded) this.notePeerEnded();
    this.#connection.advance();
  }

  notePeerEnded(): void {
    if (this.released) this.observer?.peerEnded();
  }

  send(head: ReplyHead, body: string | Buffer | undefined): void {
    if (this.#closed) return;
    this.#writeHead(head);
    // Node would keep an unread body until the reply has left, and that may wait behind others.
    if (this.hasBody && !this.#bodyOpened) this.#request.on("data", freeSpent);
    if (typeof body !== "string" || this.method === "HEAD") {
      this.#response.end(this.method === "HEAD" ? undefined : body);
    } else if (body.length === Buffer.byteLength(body)) {
      this.#endWithAscii(body);
    } else {
      this.#response.end(Buffer.from(body));
    }
    this.release();
  }

  begin(head: ReplyHead): ReplySink {
    this.#writeHead(head);
    this.#response.on("error", () => this.abort()).write("", "latin1");
    this.release();
    return this.#response;
  }

  abort(): void {
    // The connection is cut when the replies before this one have left.
    this.aborted = true;
    this.#connection.advance();
  }

  close(): void {
    this.#closed = true;
    this.dropObserver();
  }

  get #expectation(): string | undefined {
    // HTTP/1.0 has no interim replies.
    return this.#request.httpVersionMinor === 0 ? undefined : this.#request.headers.expect;
  }

  #writeHead({ status, statusMessage, headers }: ReplyHead): void {
    // After a body that was not read, there is no telling where the next request starts.
    if (!this.isComplete || this.#connection.endsWith(this)) this.#response.shouldKeepAlive = false;
    this.sentStatus = status;
    this.#response.writeHead(status, statusMessage, this.withReplyHeaders(headers));
  }

  /** Node writes the head in the body's encoding. Latin-1 is right for a head, and the fastest. */
  #endWithAscii(body: string): void {
    const response = this.#response;
    if (this.#connection.secure) {
      response.end(body, "latin1");
      return;
    }
    // `end(body)` adds an empty chunk, and two take Node's slower way to a plain socket.
    response.socket?.cork();
    response.write(body, "latin1");
    response.socket?.uncork();
    response.end();
  }

  /** Checks what Node's parser lets through, and brings a proxy-style target into the usual form. */
  #inspectHead(): HttpError | undefined {
    const { rawHeaders, headers, httpVersion } = this.#request;
    if (this.#request.httpVersionMajor !== 1) {
      return new HttpError(505, `HTTP/${httpVersion} is not spoken here. Use HTTP/1.1.`);
    }
    let hosts = 0;
    for (let at = 0; at < rawHeaders.length; at += 2) if (isHost(rawHeaders[at])) hosts++;
    if (hosts > 1 || (hosts === 0 && httpVersion !== "1.0")) {
      return badRequest("The request must have exactly one Host header.");
    }
    const expectation = this.#expectation;
    if (expectation !== undefined && expectation.toLowerCase() !== "100-continue") {
      return new HttpError(417, `The expectation ${show(expectation)} cannot be met.`);
    }
    const coding = headers["transfer-encoding"];
    if (coding !== undefined && coding.toLowerCase() !== "chunked") {
      return new HttpError(501, `The Transfer-Encoding ${show(coding)} is not supported.`);
    }
    if (this.target.startsWith("/") || (this.target === "*" && this.method === "OPTIONS")) {
      return undefined;
    }

    const [, host, rest = ""] = ABSOLUTE_TARGET.exec(this.target) ?? [];
    if (host === undefined) return badRequest(`The target ${show(this.target)} is no path or URL.`);
    this.target = rest.startsWith("/") ? rest : `/${rest}`;
    this.rawHeaders = ["Host", host, ...rawHeaders.filter((_, at) => !isHost(rawHeaders[at & ~1]))];
    headers.host = host;
    return undefined;
  }
}

function isHost(name: string | undefined): boolean {
  return name?.length === 4 && (name === "Host" || name.toLowerCase() === "host");
}
