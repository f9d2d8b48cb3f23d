import type { Socket } from "node:net";
import type { WebSettings } from "../../../bridge/protocol/web.js";
import { headerOf } from "../../../shared/http/request-head.js";
import { HttpError } from "../../../util/errors.js";
import { StallTimer, type Connection, type Handover } from "../../sockets/connection-set.js";
import { closeLingering } from "../../sockets/linger.js";
import type { Peer } from "../../sockets/listener.js";
import { shareReads, type InputTaker } from "../../sockets/shared-reads.js";
import { packSmallPieces } from "../../sockets/small-pieces.js";
import { SocketSink } from "../../sockets/socket-sink.js";
import { freeSpent } from "../../sockets/spent-bytes.js";
import { TimeSlice } from "../../sockets/time-slice.js";
import { isBackedUp } from "../../sockets/wire-counts.js";
import { deadlinePassed, pipelineStalled, replyStalled } from "../cuts.js";
import { bodyStalled, headStalled, lengthRequired } from "../refusals.js";
import type { Transaction, TransactionHandler } from "../transaction.js";
import type { RequestHead } from "./head.js";
import { RequestParser } from "./parser.js";
import { Http1Transaction, type Pipeline } from "./transaction.js";

type State =
  /** It takes further requests. */
  | "open"
  /** Its last request is known. Input after that is dropped. */
  | "draining"
  /** Its last request asks for a WebSocket. Input after that is kept for the socket. */
  | "upgrading"
  /** It has become a WebSocket, which `#successor` holds. */
  | "upgraded"
  /** It has sent all that it will. */
  | "closing";

export type Http1Settings = Pick<
  WebSettings,
  "maxHeadBytes" | "maxPipelinedRequests" | "headTimeoutMs" | "idleTimeoutMs" | "keepAliveTimeoutMs"
>;

/** Long enough for a request that crossed our last reply on the wire. */
const BRIEF_LINGER_MS = 1000;

/** A request or a piece of a body can hold many lines or parts, so its bytes count as work too. */
const BYTES_PER_WORK_UNIT = 512;
/** More work than an ordinary request takes, so that most connections need no `TimeSlice`. */
const FREE_WORK_UNITS = 16;

/**
 * Links a socket to its connection, so that all sockets can share their listeners. Closures would
 * add a tenth to each connection's memory.
 */
const OWNER = Symbol("connection");
type OwnedSocket = Socket & { [OWNER]?: Http1Connection };

/** One HTTP/1 connection: the order of its requests and replies, its time-outs, and its end. */
export class Http1Connection implements Connection, Pipeline, InputTaker {
  readonly peer: Peer;
  readonly secure: boolean;
  readonly handler: TransactionHandler;
  readonly unsent = { bytes: 0 };
  peerEnded = false;
  readonly #socket: Socket;
  readonly #sink: SocketSink;
  readonly #settings: Http1Settings;
  readonly #parser: RequestParser;
  readonly #onClosed: ((connection: Connection) => void) | undefined;
  #state: State = "open";
  /** Requests whose reply has not been sent whole, oldest first. */
  #open: Http1Transaction[] = [];
  /**
   * How many of `#open` were started, and how many have written their whole reply to the socket.
   */
  #started = 0;
  #written = 0;
  #requests = 0;
  #isAdvancing = false;
  /**
   * Whether the client sends input that will never be read, which calls for a lingering close. It
   * is "possible" when we end a connection that the client wanted to keep.
   */
  #unreadInput: "none" | "possible" | "seen" = "none";
  #successor: Connection | undefined;
  #reading: StallTimer | undefined;
  #writing: StallTimer | undefined;
  /**
   * Work units since the connection was last idle. Past `FREE_WORK_UNITS`, `#slice` counts them.
   */
  #workUnits = 0;
  #slice: TimeSlice | undefined;

  constructor(
    socket: OwnedSocket,
    peer: Peer,
    secure: boolean,
    settings: Http1Settings,
    handler: TransactionHandler,
    onClosed?: (connection: Connection) => void,
  ) {
    this.#onClosed = onClosed;
    this.peer = peer;
    this.secure = secure;
    this.handler = handler;
    this.#socket = socket;
    this.#sink = new SocketSink(socket);
    this.#settings = settings;
    this.#parser = new RequestParser(settings.maxHeadBytes);
    socket[OWNER] = this;
    socket.on("data", Http1Connection.#onData);
    socket.on("end", Http1Connection.#onEnd);
    socket.on("close", Http1Connection.#onClose);
    shareReads(socket, this);
  }

  static #onData(this: OwnedSocket, input: Buffer): void {
    this[OWNER]?.takeInput(input);
  }

  static #onEnd(this: OwnedSocket): void {
    const connection = this[OWNER];
    if (connection === undefined) return;
    connection.peerEnded = true;
    connection.advance();
  }

  static #onClose(this: OwnedSocket): void {
    const connection = this[OWNER];
    if (connection === undefined) return;
    connection.#leave("closing");
    connection.#onClosed?.(connection);
  }

  get takesInputDirectly(): boolean {
    return this.#state === "open" && !this.#parser.isInRequest;
  }

  /** Whether the time slice is used up, so that other connections must go first. */
  #mustWait(): boolean {
    return this.#slice?.isOver === true;
  }

  takeInput(input: Buffer): void {
    // Even input that is dropped takes time, if each byte is a TLS record.
    this.#countWork(0);
    if (this.#state === "closing") {
      freeSpent(input);
      if (this.#mustWait()) this.#pause();
      return;
    }
    this.#parser.push(input);
    this.advance();
  }

  /** Does all the work that it can. Callbacks may re-enter, so only the outermost call loops. */
  advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    while (this.#parse() || this.#start() || this.#deliver() || this.#write() || this.#retire());
    this.#isAdvancing = false;
    if (this.#state === "closing" || this.#state === "upgraded") return;
    // While input waits to be parsed, stop reading. That applies backpressure to the client.
    if (this.#parser.hasInput) this.#pause();
    else if (this.#socket.readableFlowing === false) this.#socket.resume();
  }

  advanceSoon(): void {
    if (!this.#isAdvancing) process.nextTick(() => this.advance());
  }

  endsWith(transaction: Transaction): boolean {
    return this.#state !== "open" && this.#open.at(-1) === transaction;
  }

  endWith(transaction: Transaction): void {
    const count = this.#open.findIndex((open) => open === transaction) + 1;
    if (count === 0) return;
    this.#state = "draining";
    if (this.#unreadInput === "none") this.#unreadInput = "possible";
    this.#started = Math.min(this.#started, count);
    for (const later of this.#open.splice(count)) {
      this.#unreadInput = "seen";
      later.close();
    }
  }

  handOver(successor: Connection): Handover {
    const socket: OwnedSocket = this.#socket;
    const earlyData = this.#parser.takeInput();
    socket.off("data", Http1Connection.#onData);
    socket.off("end", Http1Connection.#onEnd);
    this.#successor = successor;
    this.#leave("upgraded");
    return { socket, earlyData };
  }

  get isUpgraded(): boolean {
    return this.#successor !== undefined;
  }

  wrapUp(): void {
    this.#successor?.wrapUp();
    if (this.#state === "open") this.#state = "draining";
    this.advance();
  }

  cut(): void {
    this.#cutFor(deadlinePassed());
  }

  checkTimeouts(now: number): void {
    if (this.#successor !== undefined) {
      this.#successor.checkTimeouts(now);
      return;
    }
    const { idleTimeoutMs, maxPipelinedRequests } = this.#settings;
    if (this.#socket.writableLength === 0) this.#writing = undefined;
    else if (this.#writingStalledMs(now) >= idleTimeoutMs)
      this.#cutFor(replyStalled(idleTimeoutMs));
    // While input waits for the next slice, it is not the client that is slow.
    if (this.#state === "closing" || this.#mustWait()) return;

    const last = this.#open.at(-1);
    const isOverfull = this.#open.length > maxPipelinedRequests;
    if (last === undefined) {
      this.#checkIdle(now);
    } else if (!isOverfull && last.body?.awaitsClient !== true) {
      this.#reading = undefined;
    } else if (
      this.#waitedMs(this.#socket.bytesRead + this.#sink.bytesWritten, now) >= idleTimeoutMs
    ) {
      // A paused socket cannot see its peer leave, so it is not kept for ever either.
      if (isOverfull) this.#cutFor(pipelineStalled(idleTimeoutMs));
      else this.#timeOut(bodyStalled(idleTimeoutMs));
    }
  }

  /** Ends the connection, and reports each reply that is lost by it. */
  #cutFor(reason: Error): void {
    if (this.#socket.destroyed) return;
    this.#sink.flush();
    const firstLost = isBackedUp(this.#socket) ? 0 : this.#written;
    for (const transaction of this.#open.slice(firstLost)) {
      if (transaction.reply !== "aborted") transaction.reportCut(reason);
    }
    this.#socket.destroy();
  }

  #destroy(): void {
    // A reply that was just given may still be waiting for others to share its write.
    this.#sink.flush();
    this.#socket.destroy();
  }

  #pause(): void {
    packSmallPieces(this.#socket);
    this.#socket.pause();
  }

  #countWork(bytes: number): void {
    const units = 1 + Math.floor(bytes / BYTES_PER_WORK_UNIT);
    if (this.#slice === undefined) {
      if ((this.#workUnits += units) <= FREE_WORK_UNITS) return;
      this.#slice = new TimeSlice(this.#onNextSlice.bind(this));
    }
    this.#slice.countWork(units);
  }

  #onNextSlice(): void {
    if (this.#state === "closing") this.#socket.resume();
    else this.advance();
  }

  /** Takes one item from the parser. Like the other parts of `advance`, returns whether it did. */
  #parse(): boolean {
    if (this.#mustWait()) return false;
    const last = this.#open.at(-1);
    const body = last?.isComplete === false ? last.body : undefined;
    if (body === undefined || this.#unreadInput === "seen") {
      if (this.#state === "draining") this.#dropInput();
      if (this.#state !== "open" || this.#open.length > this.#settings.maxPipelinedRequests) {
        return false;
      }
    } else if (!body.hasRoom) {
      return false;
    }

    const { unparsedBytes } = this.#parser;
    const parsed = this.#parser.next() ?? (this.peerEnded ? this.#parser.end() : undefined);
    if (unparsedBytes > 0) this.#countWork(unparsedBytes - this.#parser.unparsedBytes);
    if (parsed === undefined) {
      if (!this.peerEnded || this.#state !== "open") return false;
      this.#state = "draining";
    } else if (parsed === "bodyEnd") {
      if (body !== undefined) body.isComplete = true;
    } else if ("text" in parsed) {
      this.#accept(parsed);
    } else if (parsed instanceof HttpError) {
      this.#fail(parsed);
    } else {
      body?.add(parsed);
    }
    return true;
  }

  #dropInput(): void {
    if (!this.#parser.hasInput) return;
    this.#unreadInput = "seen";
    freeSpent(this.#parser.takeInput());
  }

  #accept(request: RequestHead): Http1Transaction {
    const transaction = new Http1Transaction(this, request);
    // An array literal allocates one slot, where a first `push` would allocate seventeen.
    if (this.#open.length === 0) this.#open = [transaction];
    else this.#open.push(transaction);
    this.#requests++;
    if (request.asksForWebSocket) this.#state = "upgrading";
    else if (!request.keepsAlive) this.#state = "draining";
    if (request.isHttp10 && this.#hidesBody(request)) {
      this.#stopReading();
      transaction.fail(lengthRequired());
    }
    return transaction;
  }

  /** HTTP/1.0 always states a body's length. But nginx passes an empty POST on with none. */
  #hidesBody({ bodyLength, method, text }: RequestHead): boolean {
    if (bodyLength !== undefined || !/^(?:POST|PUT|PATCH)$/.test(method)) return false;
    return this.#parser.hasInput || headerOf(text, "content-type") !== undefined;
  }

  /** Input was malformed or timed out. The error is sent after the replies to earlier requests. */
  #fail(fault: HttpError): void {
    const last = this.#open.at(-1);
    const failed =
      last?.isComplete === false ? last : this.#accept(placeholderHead(this.#parser.method));
    this.#stopReading();
    failed.fail(fault);
  }

  #stopReading(): void {
    this.#state = "draining";
    this.#unreadInput = "seen";
  }

  #start(): boolean {
    const at = this.#started;
    if (at >= this.#open.length || at >= this.#settings.maxPipelinedRequests) return false;
    // The next request's body may still be unparsed, and an early reply would close the connection.
    if (this.#mustWait()) return false;
    const next = this.#open[at];
    // A WebSocket takes the whole connection, so it waits until it is alone.
    if (at > 0 && (this.#open[at - 1]?.phase !== "released" || next?.asksForWebSocket))
      return false;
    this.#started++;
    next?.start();
    return true;
  }

  #deliver(): boolean {
    for (let at = 0; at < this.#started; at++) if (this.#open[at]?.deliver()) return true;
    return false;
  }

  #write(): boolean {
    if (this.#written >= this.#open.length) return false;
    const transaction = this.#open[this.#written];
    const output = transaction?.output;
    if (transaction === undefined || output === undefined) return false;
    transaction.output = undefined;
    const isWhole = transaction.reply === "whole";
    if (isWhole) this.#written++;
    // Pipelined replies tend to come in one batch, and then share a write.
    if (this.#open.length > 1) this.#sink.cork();
    for (const { wire, done } of output) {
      // A stream's writes are not deferred: its writer paces itself by their callbacks.
      if (isWhole) this.#sink.writeWithBatch(wire, done);
      else this.#sink.write(wire, done);
    }
    return true;
  }

  #retire(): boolean {
    if (this.#open.length === 0) {
      if (this.#state === "draining" || this.#state === "upgrading") this.#close();
      return false;
    }
    const first = this.#open[0];
    if (first?.reply === "aborted") {
      this.#destroy();
      this.#leave("closing");
    }
    if (first?.reply !== "sent") return false;
    if (!first.isComplete) this.#unreadInput = "seen";
    this.#open.shift();
    this.#started--;
    this.#written--;
    this.#reading = undefined;
    if (this.#open.length === 0 && !this.#parser.hasInput) this.#workUnits = 0;
    first.close();
    return true;
  }

  #checkIdle(now: number): void {
    const { headTimeoutMs, keepAliveTimeoutMs } = this.#settings;
    const hasBegun = this.#parser.isInRequest;
    // The progress value ignores the bytes of a head, so trickling them buys no time.
    const waitedMs = this.#waitedMs(hasBegun ? -2 : -1, now);
    if (hasBegun) {
      if (waitedMs >= headTimeoutMs) this.#timeOut(headStalled(headTimeoutMs));
    } else if (waitedMs >= (this.#requests === 0 ? headTimeoutMs : keepAliveTimeoutMs)) {
      this.#close();
    }
  }

  #waitedMs(progress: number, now: number): number {
    return (this.#reading ??= new StallTimer()).durationMs(progress, now);
  }

  #writingStalledMs(now: number): number {
    return (this.#writing ??= new StallTimer()).durationMs(this.#sink.bytesWritten, now);
  }

  #timeOut(fault: HttpError): void {
    this.#fail(fault);
    this.advance();
  }

  #close(): void {
    this.#dropInput();
    this.#leave("closing");
    if (this.#unreadInput === "seen") closeLingering(this.#socket, this.#settings.headTimeoutMs);
    else if (this.#unreadInput === "possible") closeLingering(this.#socket, BRIEF_LINGER_MS);
    else this.#socket.end(() => this.#destroy());
  }

  #leave(state: "closing" | "upgraded"): void {
    this.#state = state;
    this.#parser.takeInput();
    this.#started = this.#written = 0;
    for (const transaction of this.#open.splice(0)) transaction.close();
  }
}

/** Replaces a head that could not be parsed, so that the error is sent like any other reply. */
function placeholderHead(method = "GET"): RequestHead {
  return {
    text: `${method} / HTTP/1.1\r\n`,
    method,
    target: "/",
    isHttp10: false,
    bodyLength: undefined,
    keepsAlive: false,
    expectsContinue: false,
    asksForWebSocket: false,
  };
}
