import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { MESSAGE_OVERHEAD_BYTES } from "../../bridge/protocol/stream.js";
import type {
  MessageSettings,
  WebSocketCommands,
  WebSocketEvents,
} from "../../bridge/protocol/websocket.js";
import type { Remote } from "../../bridge/remote.js";
import { LacewingError } from "../../util/errors.js";
import type { Connection } from "../sockets/connection-set.js";
import { ReceiveWindow } from "../sockets/receive-window.js";
import { SocketSink } from "../sockets/socket-sink.js";
import { freeSpent } from "../sockets/spent-bytes.js";
import type { IoContext } from "../thread/context.js";
import { Heartbeat } from "./heartbeat.js";
import { Frame, type Library } from "./library.js";
import { protocolError } from "./limits.js";

const NORMAL = 1000;
const GOING_AWAY = 1001;
const ABNORMAL = 1006;
const POLICY_VIOLATION = 1008;

interface Attachment {
  readonly library: Library;
  readonly ws: WebSocket;
  readonly socket: Socket;
  readonly sink: SocketSink;
  readonly heartbeat: Heartbeat;
}

/** One WebSocket, of a server or a client. Commands that come before its handshake is done wait. */
export class MessageSocket implements WebSocketCommands, Connection {
  readonly twin: Remote<WebSocketEvents>;
  /** Called once, when it has ended. */
  readonly onGone = new Set<() => void>();
  readonly #context: IoContext;
  readonly #settings: MessageSettings;
  readonly #gauge: Gauge;
  readonly #isServer: boolean;
  readonly #window: ReceiveWindow;
  #attached: Attachment | undefined;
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
    this.twin = context.remote(id);
    this.#context = context;
    this.#settings = settings;
    this.#gauge = gauge;
    this.#isServer = isServer;
    this.#window = new ReceiveWindow(context, () => this.#regulate());
    context.receivers.register(id, this);
  }

  get isOver(): boolean {
    return this.#ending;
  }

  attach(library: Library, ws: WebSocket, socket: Socket): void {
    this.#attached = {
      library,
      ws,
      socket,
      sink: new SocketSink(socket),
      heartbeat: new Heartbeat(ws, socket, this.#settings),
    };
    ws.on("message", (data: Buffer, isBinary) => this.#received(data, isBinary));
    ws.on("ping", (data) => this.#pong(data));
    ws.on("error", (error) => {
      // From here on the library lets all input go by.
      socket.on("data", freeSpent);
      this.#fault(protocolError(error, this.#settings));
    });
    ws.on("close", (code, reason) => this.finish(code, reason.toString()));
    if (this.#gone) ws.terminate();
    for (const command of this.#early.splice(0)) command();
  }

  /** Tells the application of the end. */
  finish(code = ABNORMAL, reason = ""): void {
    if (this.#gone) return;
    this.#gone = this.#ending = true;
    this.#early = [];
    this.#context.receivers.unregister(this.twin.id);
    this.twin.send("disconnectedWith", code, reason);
    for (const listener of this.onGone) listener();
  }

  write(data: string | Buffer): void {
    this.writeFrame(new Frame(data));
  }

  /** Sends a message that the application has already counted in the gauge. */
  writeFrame(frame: Frame): void {
    if (this.#gone) return;
    if (this.#attached === undefined) {
      this.#early.push(() => this.writeFrame(frame));
      return;
    }
    const { library, ws, socket, sink } = this.#attached;
    if (ws.readyState !== ws.OPEN) return;
    const weight = frame.payloadBytes + MESSAGE_OVERHEAD_BYTES;
    const sent = (error?: Error | null): void => {
      // What a broken connection throws away is no drain.
      if (!error && !socket.destroyed) this.#sent(weight);
    };
    // With compression off, `ws` writes each of its own frames whole and at once, so none interleave.
    if (this.#isServer) {
      sink.write(frame.bytes(library), sent);
    } else {
      sink.gather();
      ws.send(frame.data, sent);
    }
  }

  /** Sends a channel's message, and does for it what the application's side does for its own. */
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
    this.#window.acknowledge(weight);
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
    // A client with nothing to say need not wait for a server to say goodbye to.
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

  #sent(weight: number): void {
    const queued = this.#gauge.add(-weight);
    if (queued > 0 || !this.#drainWanted) return;
    this.#drainWanted = false;
    this.twin.send("drained");
  }

  #received(data: Buffer, isBinary: boolean): void {
    if (this.#ending) return;
    this.#window.count(data);
    this.twin.send("data", data, !isBinary);
    this.#regulate();
  }

  #regulate(): void {
    const ws = this.#attached?.ws;
    if (ws === undefined || this.#ending) return;
    if (!this.#window.hasRoom()) ws.pause();
    else if (ws.isPaused) ws.resume();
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
    this.twin.send("failed", toFailure(error), true);
  }
}
