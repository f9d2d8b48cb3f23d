import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { MESSAGE_OVERHEAD_BYTES } from "../../bridge/protocol/stream.js";
import type { WebSocketCommands, WebSocketEvents } from "../../bridge/protocol/websocket.js";
import type { Remote } from "../../bridge/remote.js";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { KiB } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import type { Connection } from "../sockets/connection-set.js";
import { FlowControl } from "../sockets/flow-control.js";
import { shareReads, type InputTaker } from "../sockets/shared-reads.js";
import { packSmallPieces } from "../sockets/small-pieces.js";
import { SocketSink } from "../sockets/socket-sink.js";
import { freeSpent } from "../sockets/spent-bytes.js";
import type { IoContext } from "../thread/context.js";
import { Frame, frameLength, writeFrame } from "./frame.js";
import { Heartbeat } from "./heartbeat.js";
import { protocolError } from "./library.js";
import { LoneFrames, MASK_BYTES } from "./lone-frames.js";

const NORMAL = 1000;
const GOING_AWAY = 1001;
const ABNORMAL = 1006;
const POLICY_VIOLATION = 1008;

/**
 * The library parses all of a piece of input at once. This much is a millisecond of tiny messages.
 */
const PIECE_BYTES = 16 * KiB;
/**
 * Small messages are framed here. The kernel nearly always takes them at once, so no copy is kept.
 */
const scratch = Buffer.allocUnsafeSlow(16 * KiB);

interface Attachment {
  readonly ws: WebSocket;
  readonly socket: Socket;
  readonly sink: SocketSink;
  readonly heartbeat: Heartbeat;
}

/** One WebSocket, of a server or a client. Commands that come before its handshake is done wait. */
export class MessageSocket implements WebSocketCommands, Connection, InputTaker {
  readonly remote: Remote<WebSocketEvents>;
  /** Called once, when it has ended. */
  readonly onGone = new Set<() => void>();
  readonly #context: IoContext;
  readonly #settings: MessageSettings;
  readonly #gauge: Gauge;
  readonly #isServer: boolean;
  readonly #flow: FlowControl;
  #attached: Attachment | undefined;
  #loneFrames: LoneFrames | undefined;
  /**
   * The bytes given to this socket's own parser, minus the shortest possible frame for each thing
   * parsed. At 0 the parser holds nothing. A fragmented message leaves this above 0 for good, which
   * only costs speed.
   */
  #unparsedBytes = 0;
  #early: (() => void)[] = [];
  #drainWanted = false;
  #pongInFlight = false;
  #latestPing: Buffer | undefined;
  #ending = false;
  #gone = false;

  constructor(
    context: IoContext,
    id: number,
    settings: MessageSettings,
    gauge: Gauge,
    isServer: boolean,
  ) {
    this.remote = context.remote(id);
    this.#context = context;
    this.#settings = settings;
    this.#gauge = gauge;
    this.#isServer = isServer;
    this.#flow = new FlowControl(context, settings, () => this.#regulate());
    context.receivers.register(id, this);
  }

  get isOver(): boolean {
    return this.#ending;
  }

  /**
   * Direct input is a part of a larger buffer, which a parser that keeps pieces would keep alive.
   */
  get takesInputDirectly(): boolean {
    return this.#unparsedBytes === 0;
  }

  /** A server's socket is given `loneFrames`. */
  attach(ws: WebSocket, socket: Socket, loneFrames?: LoneFrames): void {
    this.#loneFrames = loneFrames;
    this.#attached = {
      ws,
      socket,
      sink: new SocketSink(socket),
      heartbeat: new Heartbeat(ws, socket, this.#settings),
    };
    ws.on("message", (data: Buffer, isBinary) => this.#received(this.#parsed(data), !isBinary));
    ws.on("ping", (data) => this.#isWithinRate(this.#parsed(data)) && this.#pong(data));
    ws.on("pong", (data) => this.#parsed(data));
    socket.prependListener("data", (piece: Buffer) => {
      this.#unparsedBytes += piece.length;
      this.#countWork(piece);
    });
    if (this.#isServer) shareReads(socket, this, PIECE_BYTES);
    ws.on("error", (error) => {
      // From here on the library discards all input.
      socket.on("data", freeSpent);
      this.#fault(protocolError(error, this.#settings));
    });
    ws.on("close", (code, reason) => this.finish(code, reason.toString()));
    if (this.#gone) ws.terminate();
    for (const command of this.#early.splice(0)) command();
  }

  takeInput(piece: Buffer): void {
    const message = this.#loneFrames?.parse(piece);
    if (message === undefined) {
      this.#attached?.socket.emit("data", piece);
    } else {
      this.#countWork(piece);
      this.#received(message, LoneFrames.isText(piece));
    }
  }

  /** Tells the application of the end. */
  finish(code = ABNORMAL, reason = ""): void {
    if (this.#gone) return;
    this.#gone = this.#ending = true;
    this.#early = [];
    this.#context.receivers.unregister(this.remote.id);
    this.remote.send("disconnectedWith", code, reason);
    for (const listener of this.onGone) listener();
  }

  write(data: string | Buffer): void {
    const attached = this.#attached;
    const payloadBytes = typeof data === "string" ? Buffer.byteLength(data) : data.length;
    const length = frameLength(payloadBytes);
    if (attached === undefined || !this.#isServer || length > scratch.length) {
      this.writeFrame(new Frame(data));
    } else {
      writeFrame(scratch, data, payloadBytes);
      this.#writeWire(attached, scratch, length, payloadBytes + MESSAGE_OVERHEAD_BYTES);
    }
  }

  /** Sends a message that the application has already counted in the gauge. */
  writeFrame(frame: Frame): void {
    const attached = this.#attached;
    const weight = frame.payloadBytes + MESSAGE_OVERHEAD_BYTES;
    if (attached === undefined) {
      if (!this.#gone) this.#early.push(() => this.writeFrame(frame));
    } else if (this.#isServer) {
      this.#writeWire(attached, frame.bytes, frame.bytes.length, weight);
    } else if (attached.ws.readyState === attached.ws.OPEN) {
      attached.sink.gather();
      attached.ws.send(frame.data, this.#whenSent(attached, weight));
    }
  }

  /** Sends a channel's message. Applies the queue limits, as the application does for its own. */
  deliver(frame: Frame): void {
    if (this.#ending) return;
    const { maxQueuedBytes, highWaterBytes } = this.#settings;
    const weight = frame.payloadBytes + MESSAGE_OVERHEAD_BYTES;
    const queued = this.#gauge.add(weight) - weight;
    if (queued > Math.min(maxQueuedBytes, 2 ** 31)) {
      const message = `A WebSocket was dropped: over maxQueuedBytes (${maxQueuedBytes}) wait for it.`;
      this.#fault(new LacewingError("LW_SLOW_PEER", message));
      this.destroy();
      return;
    }
    if (queued + weight >= highWaterBytes) this.#drainWanted = true;
    this.writeFrame(frame);
  }

  notifyWhenDrained(): void {
    this.#drainWanted = true;
    this.#sent(0);
  }

  acknowledge(weight: number): void {
    this.#flow.acknowledge(weight);
  }

  end(): void {
    this.endWith(NORMAL, "");
  }

  endWith(code: number, reason: string): void {
    if (this.#ending) return;
    this.#ending = true;
    const close = (): void => {
      // The peer's answer has to be read.
      this.#attached?.ws.resume();
      this.#attached?.ws.close(code, reason);
    };
    if (this.#attached !== undefined) close();
    // A client with nothing queued need not finish connecting only to close.
    else if (!this.#isServer && this.#early.length === 0) this.finish();
    else this.#early.push(close);
  }

  destroy(): void {
    this.#ending = true;
    if (this.#attached === undefined) this.finish();
    else this.#attached.ws.terminate();
  }

  wrapUp(): void {
    this.endWith(GOING_AWAY, "");
  }

  revoke({ message }: Error): void {
    this.endWith(POLICY_VIOLATION, message);
  }

  cut(): void {
    this.destroy();
  }

  checkTimeouts(now: number): void {
    if (this.#attached === undefined) return;
    const { ws, heartbeat } = this.#attached;
    if (heartbeat.beat(now)) return;
    if (ws.readyState === ws.OPEN) {
      const message = `A WebSocket was dropped: it answered no ping within pingTimeoutMs (${this.#settings.pingTimeoutMs} ms).`;
      this.#fault(new LacewingError("LW_TIMEOUT", message));
    }
    this.destroy();
  }

  /**
   * With compression off, `ws` writes each of its own frames whole and at once, so none interleave.
   */
  #writeWire(attached: Attachment, wire: Buffer, length: number, weight: number): void {
    const { ws, sink } = attached;
    if (ws.readyState !== ws.OPEN) return;
    const taken = sink.writeAtOnce(wire, length);
    if (taken === length) {
      this.#sent(weight);
      return;
    }
    let rest = taken === 0 ? wire : wire.subarray(taken);
    if (wire === scratch) {
      // Not from Node's buffer pool: a small frame that waits for a slow peer would pin a slab.
      rest = Buffer.allocUnsafeSlow(length - taken);
      scratch.copy(rest, 0, taken, length);
    }
    sink.write(rest, this.#whenSent(attached, weight));
  }

  #whenSent({ socket }: Attachment, weight: number): (error?: Error | null) => void {
    return (error) => {
      // Data that a broken connection discards must not cause a drain event.
      if (!error && !socket.destroyed) this.#sent(weight);
    };
  }

  #sent(weight: number): void {
    const queued = this.#gauge.add(-weight);
    if (queued > 0 || !this.#drainWanted) return;
    this.#drainWanted = false;
    this.remote.send("drained");
  }

  /** Counts pieces and not messages, since fragments and pongs take time too. */
  #countWork({ length }: Buffer): void {
    this.#flow.slice.countWork(Math.ceil(length / KiB));
    if (this.#flow.slice.isOver) this.#regulate();
  }

  #parsed(payload: Buffer): Buffer {
    this.#unparsedBytes -= frameLength(payload.length) + (this.#isServer ? MASK_BYTES : 0);
    return payload;
  }

  #received(data: Buffer, isText: boolean): void {
    if (this.#ending || !this.#isWithinRate(data)) return;
    this.#flow.count(data);
    this.remote.send("data", data, isText);
    if (!this.#flow.hasRoom()) this.#regulate();
  }

  #isWithinRate({ length }: Buffer): boolean {
    const exceeded = this.#ending ? undefined : this.#flow.rate?.charge(length);
    if (exceeded === undefined) return true;
    const reason = "Too many messages, or too fast.";
    this.#fault(
      new LacewingError("LW_RATE_LIMITED", `A WebSocket was closed: it went over ${exceeded}.`),
    );
    this.endWith(POLICY_VIOLATION, reason);
    // A peer that floods may never answer, and the application need not wait for it.
    this.finish(POLICY_VIOLATION, reason);
    return false;
  }

  #regulate(): void {
    if (this.#attached === undefined) return;
    const { ws, socket } = this.#attached;
    // Input after our close frame needs no room, but it still takes time.
    const mayRead = this.#ending ? !this.#flow.slice.isOver : this.#flow.hasRoom();
    if (!mayRead) {
      packSmallPieces(socket);
      ws.pause();
    } else if (ws.isPaused) {
      ws.resume();
    }
  }

  /** One pong at a time, for the latest ping, or a peer that never reads could pile them up. */
  #pong(data: Buffer): void {
    this.#latestPing = data;
    if (this.#pongInFlight) return;
    this.#pongInFlight = true;
    this.#latestPing = undefined;
    this.#attached?.ws.pong(data, !this.#isServer, () => {
      this.#pongInFlight = false;
      if (this.#latestPing !== undefined) this.#pong(this.#latestPing);
    });
  }

  #fault(error: LacewingError): void {
    this.remote.send("failed", toFailure(error), true);
  }
}
