import type { Socket } from "node:net";
import type { Gauge } from "../../bridge/gauge.js";
import type { TcpCommands, TcpEvents } from "../../bridge/protocol/tcp.js";
import type { Remote } from "../../bridge/remote.js";
import type { Framing } from "../../shared/options/framing.js";
import type { TcpSettings } from "../../shared/options/tcp.js";
import { LacewingError } from "../../util/errors.js";
import { StallTimer, type Connection } from "../sockets/connection-set.js";
import { FlowControl } from "../sockets/flow-control.js";
import { closeLingering } from "../sockets/linger.js";
import type { InputTaker } from "../sockets/shared-reads.js";
import { packSmallPieces } from "../sockets/small-pieces.js";
import { SocketSink } from "../sockets/socket-sink.js";
import { freeSpent } from "../sockets/spent-bytes.js";
import { StreamWriter } from "../sockets/stream-writer.js";
import type { IoContext } from "../thread/context.js";
import type { Reporter } from "../thread/reporter.js";
import { encodeFrame, FrameDecoder } from "./frame-codec.js";

export interface StreamOwner {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly settings: TcpSettings;
}

/** What is sent for one write. */
export function toWire(framing: Framing | undefined, data: string | Buffer): Buffer {
  if (framing !== undefined) return encodeFrame(framing, data);
  return typeof data === "string" ? Buffer.from(data) : data;
}

/** One TCP connection, as the counterpart of the application's stream. */
export class SocketStream implements TcpCommands, Connection, InputTaker {
  readonly takesInputDirectly = true;
  readonly gauge: Gauge;
  readonly #owner: StreamOwner;
  readonly #socket: Socket;
  readonly #peerHost: string;
  readonly #remote: Remote<TcpEvents>;
  readonly #sink: SocketSink;
  readonly #writer: StreamWriter;
  readonly #stall = new StallTimer();
  readonly #silence = new StallTimer();
  readonly #decoder: FrameDecoder | undefined;
  readonly #flow: FlowControl;
  /** The peer has ended, but the application has yet to be told. */
  #endIsDue = false;
  #ending = false;
  #ended = false;

  constructor(
    owner: StreamOwner,
    id: number,
    socket: Socket,
    peerHost: string,
    gauge = owner.context.gauges.create(),
  ) {
    const { framing } = owner.settings;
    this.gauge = gauge;
    this.#decoder = framing && new FrameDecoder(framing);
    this.#flow = new FlowControl(owner.context, owner.settings, () => this.#regulate());
    this.#owner = owner;
    this.#socket = socket;
    this.#peerHost = peerHost;
    this.#remote = owner.context.remote(id);
    this.#sink = new SocketSink(socket);
    this.#writer = new StreamWriter(this.#sink, (error) => this.#fileFailed(error), this.gauge);
    owner.context.receivers.register(id, this);
    socket.on("data", (chunk: Buffer) => this.takeInput(chunk));
    socket.on("end", () => {
      // An end in the middle of a TLS handshake is a failure, which Node is about to report.
      if (socket.destroyed) return;
      this.#endIsDue = true;
      this.#regulate();
    });
    socket.on("close", () => this.#closed());
  }

  get id(): number {
    return this.#remote.id;
  }

  write(data: string | Buffer): void {
    this.writeWire(toWire(this.#owner.settings.framing, data));
  }

  /** Takes the result of `toWire`, so that a broadcast is framed once. */
  writeWire(bytes: Buffer): void {
    if (!this.#ending) this.#writer.write(bytes);
  }

  holdWrites(): (() => void) | undefined {
    return this.#writer.hold();
  }

  writeFile(path: string): void {
    if (!this.#ending) this.#writer.writeFile(path);
  }

  notifyWhenDrained(): void {
    this.#writer.afterward(() => this.#remote.send("drained"));
  }

  acknowledge(weight: number): void {
    this.#flow.acknowledge(weight);
  }

  endWriting(): void {
    this.#writer.afterward(() => {
      this.#socket.once("finish", () => this.#remote.send("writingEnded")).end();
    });
  }

  end(): void {
    if (this.#ending) return;
    this.#ending = true;
    // A peer that reads only after it has written would never read if we stayed paused.
    this.#socket.resume();
    this.#writer.afterward(() => {
      closeLingering(this.#socket, this.#owner.settings.closeTimeoutMs);
      this.#finish();
    });
  }

  destroy(): void {
    this.#ending = true;
    this.#socket.destroy();
  }

  wrapUp(): void {
    this.end();
  }

  cut(): void {
    this.destroy();
  }

  checkTimeouts(now: number): void {
    const socket = this.#socket;
    if (this.#ended || socket.destroyed) return;
    const { idleTimeoutMs, receiveTimeoutMs, closeTimeoutMs } = this.#owner.settings;
    if (this.#ending) {
      // Negative, so that it cannot equal the `traffic` value below.
      if (this.#stall.durationMs(-this.#sink.bytesWritten, now) < closeTimeoutMs) return;
      this.#drop(
        "LW_TIMEOUT",
        `read nothing of what was queued for closeTimeoutMs (${closeTimeoutMs} ms)`,
      );
    } else if (this.#silentMs(now) >= receiveTimeoutMs) {
      this.#drop("LW_TIMEOUT", `sent nothing for receiveTimeoutMs (${receiveTimeoutMs} ms)`);
    } else if (socket.isPaused() && socket.writableLength === 0) {
      // We paused the socket, so the silence is not the peer's fault.
      this.#stall.reset();
    } else if (idleTimeoutMs !== Infinity) {
      const traffic = socket.bytesRead + this.#sink.bytesWritten;
      if (this.#stall.durationMs(traffic, now) < idleTimeoutMs) return;
      this.#drop("LW_TIMEOUT", `was idle for idleTimeoutMs (${idleTimeoutMs} ms)`);
    }
  }

  takeInput(chunk: Buffer): void {
    if (this.#ending) return;
    if (this.#decoder === undefined) {
      this.#pass(chunk);
      freeSpent(chunk);
    } else {
      this.#decoder.push(chunk);
    }
    this.#regulate();
  }

  #silentMs(now: number): number {
    if (this.#socket.isPaused()) this.#silence.reset();
    return this.#silence.durationMs(this.#socket.bytesRead, now);
  }

  /**
   * Passes data to the application. Returns false if the peer was dropped for exceeding its rate.
   */
  #pass(data: Buffer): boolean {
    const exceeded = this.#flow.rate?.charge(data.length);
    if (exceeded !== undefined) {
      this.#drop("LW_RATE_LIMITED", `went over ${exceeded}`);
      return false;
    }
    this.#flow.slice.countWork();
    this.#flow.count(data);
    this.#remote.send("data", data);
    return true;
  }

  /** Passes on the messages that there is room for, and after the last of them the peer's end. */
  #passWaiting(ignoreRoom: boolean): void {
    if (this.#ending) return;
    while (this.#decoder !== undefined) {
      if (!ignoreRoom && !this.#flow.hasRoom()) return;
      const decoded = this.#decoder.next();
      if (decoded === "incomplete") break;
      if (decoded === "oversized") {
        const limit = `maxMessageBytes (${this.#owner.settings.framing?.maxMessageBytes ?? 0})`;
        const how = `sent a message over ${limit}. Check that both sides use the same framing`;
        this.#drop("LW_MESSAGE_TOO_LARGE", how);
        return;
      }
      if (!this.#pass(decoded)) return;
    }
    if (!this.#endIsDue) return;
    this.#endIsDue = false;
    this.#reportLeftover();
    this.#remote.send("peerEnded");
  }

  #reportLeftover(): void {
    const bytes = this.#decoder?.discard() ?? 0;
    if (bytes === 0 || this.#ending) return;
    const message =
      `A connection ended inside a message, so its last ${bytes} bytes were not delivered. ` +
      "If it was not cut, check that both sides use the same framing.";
    const error = new LacewingError("LW_PARTIAL_MESSAGE", message);
    this.#owner.reporter.peerFault(error, this.#peerHost);
  }

  #regulate(): void {
    this.#passWaiting(false);
    if (this.#ending) return;
    if (!this.#flow.hasRoom()) packSmallPieces(this.#socket.pause());
    else if (this.#socket.isPaused()) this.#socket.resume();
  }

  #drop(code: string, how: string): void {
    const error = new LacewingError(code, `A connection was dropped: it ${how}.`);
    this.#owner.reporter.peerFault(error, this.#peerHost);
    this.destroy();
  }

  #fileFailed(error: Error): void {
    this.#owner.reporter.fault(error);
    this.destroy();
  }

  #closed(): void {
    // After an orderly end, what waited for room is still owed to the application.
    this.#passWaiting(this.#endIsDue);
    this.#reportLeftover();
    this.#finish();
  }

  /** Tells the application of the end. The socket itself may linger a little longer. */
  #finish(): void {
    if (this.#ended) return;
    this.#ended = this.#ending = true;
    this.#writer.stop();
    this.#owner.context.receivers.unregister(this.id);
    this.#remote.send("disconnected");
  }
}
