import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { KiB } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import type { FlowControl } from "../sockets/flow-control.js";
import { shareReads, type InputTaker } from "../sockets/shared-reads.js";
import { packSmallPieces } from "../sockets/small-pieces.js";
import { freeSpent } from "../sockets/spent-bytes.js";
import { isBackedUp } from "../sockets/wire-counts.js";
import { system } from "../thread/system.js";
import { FrameWriter, OneAtATime, PING_ID_BYTES, type WriteListener } from "./frame-writer.js";
import { frameLength, PONG, TEXT } from "./frame.js";
import { Heartbeat } from "./heartbeat.js";
import { protocolError } from "./library.js";
import { LineMonitor } from "./line-monitor.js";
import { MASK_BYTES, type LoneFrames } from "./lone-frames.js";

/**
 * The library parses all of a piece of input at once. This much is a millisecond of tiny messages.
 */
const PIECE_BYTES = 16 * KiB;
/** So much may wait for the end of a batch of writes before the line counts as full. */
const MOST_UNWRITTEN = 64 * KiB;

/** A connection whose handshake is done. A server's has `loneFrames`. */
export interface Upgraded {
  readonly ws: WebSocket;
  readonly socket: Socket;
  readonly loneFrames?: LoneFrames;
}

/** The socket whose messages a transport carries. */
export interface TransportOwner extends WriteListener {
  readonly settings: MessageSettings;
  readonly flow: FlowControl;
  mayRead(): boolean;
  received(data: Buffer, isText: boolean): void;
  isWithinRate(bytes: number): boolean;
  roundTripMeasured(rttMs: number): void;
  /** The peer has broken the rules, and the connection is being closed. */
  peerFailed(error: LacewingError): void;
  transportClosed(code: number, reason: string): void;
}

/** One WebSocket connection: its input, its pings and its end. */
export class Transport implements InputTaker {
  readonly writer: FrameWriter;
  readonly heartbeat: Heartbeat;
  readonly #ws: WebSocket;
  readonly #socket: Socket;
  readonly #loneFrames: LoneFrames | undefined;
  readonly #line = new LineMonitor();
  #owner: TransportOwner | undefined;
  #pongs: OneAtATime<Buffer> | undefined;
  /**
   * The bytes given to this socket's own parser, minus the shortest possible frame for each thing
   * parsed. At 0 the parser holds nothing. A fragmented message leaves this above 0 for good, which
   * only costs speed.
   */
  #unparsedBytes = 0;

  constructor({ ws, socket, loneFrames }: Upgraded, owner: TransportOwner) {
    this.#ws = ws;
    this.#socket = socket;
    this.#loneFrames = loneFrames;
    this.#owner = owner;
    this.writer = new FrameWriter(ws, socket, this.#isServer, owner);
    this.heartbeat = new Heartbeat(ws, socket, owner.settings, (onSent) => this.#ping(onSent));
    ws.on("message", (data: Buffer, isBinary) => {
      this.#owner?.received(this.#parsed(data), !isBinary);
    });
    ws.on("ping", (data) => this.#answer(this.#parsed(data)));
    ws.on("pong", (data) => this.#ponged(this.#parsed(data)));
    socket.prependListener("data", (piece: Buffer) => {
      this.#unparsedBytes += piece.length;
      this.#countWork(piece);
    });
    if (this.#isServer) shareReads(socket, this, PIECE_BYTES);
    ws.on("error", (error) => {
      // From here on the library discards all input.
      socket.on("data", freeSpent);
      this.#owner?.peerFailed(protocolError(error, owner.settings));
    });
    ws.on("close", (code, reason) => this.#owner?.transportClosed(code, reason.toString()));
  }

  get isOpen(): boolean {
    return this.#ws.readyState === this.#ws.OPEN;
  }

  get isPaused(): boolean {
    return this.#ws.isPaused;
  }

  get bytesRead(): number {
    return this.#socket.bytesRead;
  }

  /**
   * Direct input is a part of a larger buffer, which a parser that keeps pieces would keep alive.
   */
  get takesInputDirectly(): boolean {
    return this.#unparsedBytes === 0;
  }

  get #isServer(): boolean {
    return this.#loneFrames !== undefined;
  }

  takeInput(piece: Buffer): void {
    const payload = this.#loneFrames?.parse(piece);
    if (payload === undefined) {
      this.#socket.emit("data", piece);
      return;
    }
    this.#countWork(piece);
    if (piece[0] === PONG) this.#ponged(payload);
    else this.#owner?.received(payload, piece[0] === TEXT);
  }

  /**
   * Whether a message of `sendLatest` would leave without waiting. If so, write it and call
   * `endLatest`. If not, the owner's `sent` or `roundTripMeasured` will follow.
   */
  beginLatest(payloadBytes: number, now: number): boolean {
    const line = this.#line;
    const unwritten = this.#socket.writableLength;
    if (unwritten > 0 && (unwritten > MOST_UNWRITTEN || isBackedUp(this.#socket))) return false;
    if (this.isPaused) line.forgetPings();
    const bytes = frameLength(payloadBytes);
    if (!line.hasRoomFor(bytes, now)) {
      if (line.lacksPing) this.#ping();
      return false;
    }
    if (line.wantsPingAhead(now)) this.writer.leadingPing = line.countPing(now);
    line.countMessage(bytes);
    return true;
  }

  endLatest(now: number): void {
    if (this.#line.wantsPingBehind(now)) this.#ping();
  }

  /** Pings, unless a ping has left in the last `maxAgeMs` or would have to wait. */
  measure(maxAgeMs: number): void {
    const isStale = system.now() - this.#line.lastPingAt >= maxAgeMs;
    if (isStale && !isBackedUp(this.#socket)) this.#ping();
  }

  /** Reads, or stops reading, as the owner's flow control says. */
  regulate(): void {
    if (this.#owner === undefined) return;
    if (!this.#owner.mayRead()) {
      packSmallPieces(this.#socket);
      this.#ws.pause();
    } else if (this.isPaused) {
      this.#line.forgetPings();
      this.#ws.resume();
    }
  }

  close(code: number, reason: string): void {
    // The peer's answer has to be read.
    this.#ws.resume();
    this.#ws.close(code, reason);
  }

  terminate(): void {
    this.#ws.terminate();
  }

  /** As `terminate`, but the owner is given no further input, and is not told of the end. */
  abandon(): void {
    this.#owner = undefined;
    this.terminate();
  }

  #ping(onSent?: () => void): void {
    this.writer.ping(this.#line.countPing(system.now()), onSent);
  }

  #ponged(payload: Buffer): void {
    const line = this.#line;
    if (payload.length !== PING_ID_BYTES) return;
    if (line.countPong(payload.readUInt32BE(), system.now()))
      this.#owner?.roundTripMeasured(line.rttMs ?? 0);
  }

  #answer(ping: Buffer): void {
    if (this.#owner?.isWithinRate(ping.length) !== true) return;
    this.#pongs ??= new OneAtATime((data, onSent) => this.#ws.pong(data, !this.#isServer, onSent));
    this.#pongs.put(ping);
  }

  /** Counts pieces and not messages, since fragments and pongs take time too. */
  #countWork({ length }: Buffer): void {
    const slice = this.#owner?.flow.slice;
    slice?.countWork(Math.ceil(length / KiB));
    if (slice?.isOver) this.regulate();
  }

  #parsed(payload: Buffer): Buffer {
    this.#unparsedBytes -= frameLength(payload.length) + (this.#isServer ? MASK_BYTES : 0);
    return payload;
  }
}
