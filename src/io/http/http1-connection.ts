import { ServerResponse, STATUS_CODES, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { WebSettings } from "../../bridge/protocol/web.js";
import type { HttpError } from "../../util/errors.js";
import { PLAIN_TEXT } from "../../util/mime.js";
import { Standstill, type Connection } from "../connection-set.js";
import { closeLingering } from "../linger.js";
import type { Peer } from "../listener.js";
import { freeSpent } from "../spent-bytes.js";
import { Http1Transaction } from "./http1-transaction.js";
import { bodyStalled, headStalled } from "./refusals.js";
import type { TransactionHandler } from "./transaction.js";

/** Requests that a closing connection may still send. Node keeps each until the socket is gone. */
const MAX_IGNORED_REQUESTS = 1024;

/** One HTTP/1.1 connection: the order of its requests, its time-outs, and its end. */
export class Http1Connection implements Connection {
  readonly peer: Peer;
  readonly secure: boolean;
  readonly unsent = { bytes: 0 };
  readonly #socket: Socket;
  readonly #settings: WebSettings;
  readonly #handler: TransactionHandler;
  /** Requests whose reply has not been sent whole, oldest first. */
  readonly #open: Http1Transaction[] = [];
  readonly #reading = new Standstill();
  readonly #writing = new Standstill();
  /** How many of `#open` the handler was given. */
  #started = 0;
  #starting = false;
  #latest: IncomingMessage | undefined;
  #bytesReadWhenIdle = 0;
  /** What the connection has become, after an upgrade. */
  #successor: Connection | undefined;
  #ignored = 0;
  #paused = false;
  #peerEnded = false;
  #wrappingUp = false;
  #closing = false;
  /** Input that made no request. It is answered after the requests before it. */
  #fault: HttpError | undefined;

  constructor(
    socket: Socket,
    peer: Peer,
    secure: boolean,
    settings: WebSettings,
    handler: TransactionHandler,
  ) {
    this.peer = peer;
    this.secure = secure;
    this.#socket = socket;
    this.#settings = settings;
    this.#handler = handler;
    socket.on("end", () => {
      this.#peerEnded = true;
      for (const transaction of this.#open.slice()) transaction.notePeerEnded();
    });
    socket.on("close", () => this.#abandonAll());
    // Node resumes the socket whenever it has parsed a request.
    socket.on("resume", () => this.#paused && socket.pause());
    // Node calls this after a reply that ends the connection, whatever is still unread.
    socket.destroySoon = () => this.#close();
  }

  get peerEnded(): boolean {
    return this.#peerEnded;
  }

  /** Whether the reply to `transaction` is the last that this connection will carry. */
  endsWith(transaction: Http1Transaction): boolean {
    return this.#wrappingUp && this.#open.at(-1) === transaction;
  }

  received(request: IncomingMessage, response: ServerResponse): void {
    this.#latest = request;
    if (this.#closing || this.#fault !== undefined || (this.#wrappingUp && this.#open.length > 0)) {
      request.on("data", freeSpent);
      if (++this.#ignored > MAX_IGNORED_REQUESTS) this.cut();
      return;
    }
    this.#open.push(new Http1Transaction(this, request, response));
    this.advance();
  }

  /** Node has let go of the socket, so whatever the reply is, it is the connection's last in HTTP. */
  receivedUpgrade(request: IncomingMessage, earlyData: Buffer): void {
    if (this.#open.length > 0 || this.#closing) {
      this.cut();
      return;
    }
    const response = new ServerResponse(request);
    response.assignSocket(this.#socket);
    // Node no longer passes this on, and a long refusal would wait for it for ever.
    this.#socket.on("drain", () => response.emit("drain"));
    const transaction = new Http1Transaction(this, request, response);
    transaction.allowUpgrade(earlyData);
    this.#wrappingUp = true;
    this.#open.push(transaction);
    this.advance();
  }

  handOver(successor: Connection): void {
    this.#successor = successor;
    this.#latest = undefined;
    this.#abandonAll();
  }

  /** Starts the requests whose turn has come, and stops reading while others have to wait. */
  advance(): void {
    if (this.#starting) return;
    const open = this.#open;
    const { maxPipelinedRequests } = this.#settings;
    this.#starting = true;
    while (this.#started < open.length && this.#started < maxPipelinedRequests) {
      if (this.#started > 0 && !open[this.#started - 1]?.released) break;
      open[this.#started++]?.start(this.#handler);
    }
    this.#starting = false;
    this.#setPaused(open.length > maxPipelinedRequests);
    if (open[0]?.aborted) this.cut();
  }

  /** The oldest open request's reply has been sent whole. */
  replied(transaction: Http1Transaction): void {
    if (this.#open[0] !== transaction) return;
    this.#open.shift();
    this.#started--;
    this.#reading.reset();
    transaction.close();
    if (this.#open.length > 0) this.advance();
    else if (this.#fault !== undefined) this.#sendFault(this.#fault);
    else if (this.#wrappingUp) this.#close();
    else this.#bytesReadWhenIdle = this.#socket.bytesRead;
  }

  /** Input could not be parsed, or did not come. Nothing after it can be trusted. */
  fail(fault: HttpError): void {
    if (this.#closing || this.#fault !== undefined) return;
    this.#fault = fault;
    const last = this.#open.at(-1);
    if (last === undefined) this.#sendFault(fault);
    else if (!last.isComplete) last.fail(fault, this.#handler);
  }

  wrapUp(): void {
    this.#successor?.wrapUp();
    this.#wrappingUp = true;
    if (this.#open.length === 0) this.#close();
  }

  cut(): void {
    this.#socket.destroy();
  }

  checkTimeouts(now: number): void {
    if (this.#successor !== undefined) {
      this.#successor.checkTimeouts(now);
      return;
    }
    const socket = this.#socket;
    const { idleTimeoutMs } = this.#settings;
    if (socket.writableLength > 0) {
      if (this.#writing.durationMs(socket.bytesWritten, now) >= idleTimeoutMs) this.cut();
    } else {
      this.#writing.reset();
    }
    if (this.#closing) return;

    const last = this.#open.at(-1);
    if (last === undefined) {
      this.#checkIdle(now);
    } else if (!this.#paused && !last.awaitsBody) {
      this.#reading.reset();
    } else if (
      this.#reading.durationMs(socket.bytesRead + socket.bytesWritten, now) >= idleTimeoutMs
    ) {
      // A paused socket cannot see its peer leave, so it is not kept for ever either.
      if (this.#paused) this.cut();
      else this.fail(bodyStalled(idleTimeoutMs));
    }
  }

  #checkIdle(now: number): void {
    const { headTimeoutMs, keepAliveTimeoutMs } = this.#settings;
    // Old clients send a stray line break after a body.
    const headBegun = this.#socket.bytesRead > this.#bytesReadWhenIdle + "\r\n".length;
    // The figure does not move with the bytes of a head, so trickling them buys no time.
    const waitedMs = this.#reading.durationMs(headBegun ? -2 : -1, now);
    if (!headBegun) {
      if (waitedMs >= (this.#latest === undefined ? headTimeoutMs : keepAliveTimeoutMs))
        this.#close();
    } else if (waitedMs >= headTimeoutMs) {
      this.fail(headStalled(headTimeoutMs));
    }
  }

  #setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  #sendFault(fault: HttpError): void {
    if (this.#closing) return;
    this.#handler.refused(fault, this.peer);
    if (this.#socket.writable) this.#socket.write(rawErrorReply(fault));
    this.#close();
  }

  #close(): void {
    if (this.#closing) return;
    this.#closing = true;
    const inputMayFollow =
      this.#fault !== undefined ||
      this.#latest?.complete === false ||
      this.#open.length > 1 ||
      this.#ignored > 0;
    this.#paused = false;
    this.#latest?.resume();
    this.#abandonAll();
    if (inputMayFollow) closeLingering(this.#socket, this.#settings.headTimeoutMs);
    else this.#socket.end(() => this.cut());
  }

  #abandonAll(): void {
    this.#closing = true;
    this.#started = 0;
    for (const transaction of this.#open.splice(0)) transaction.close();
  }
}

/** A whole reply, for input that never became a request. */
export function rawErrorReply({ status, message }: HttpError): string {
  return (
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}\r\n` +
    `Content-Type: ${PLAIN_TEXT}\r\n` +
    `Content-Length: ${Buffer.byteLength(message) + 1}\r\n` +
    `Connection: close\r\n\r\n${message}\n`
  );
}
