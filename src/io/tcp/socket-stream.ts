import type { Socket } from "node:net";
import { createGauge } from "../../bridge/gauge.js";
import {
  chunkWeight,
  RECEIVE_WINDOW,
  type StreamCommands,
  type StreamEvents,
} from "../../bridge/protocol/stream.js";
import type { Remote } from "../../bridge/remote.js";
import { LacewingError } from "../../util/errors.js";
import { Standstill, type Connection } from "../connection-set.js";
import type { IoContext } from "../context.js";
import { closeLingering } from "../linger.js";
import type { Reporter } from "../reporter.js";
import { StreamWriter } from "../stream-writer.js";

export interface StreamOwner {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly settings: { readonly idleTimeoutMs: number; readonly closeTimeoutMs: number };
}

/** One TCP connection, as the twin of the application's stream. */
export class SocketStream implements StreamCommands, Connection {
  readonly gauge = createGauge();
  readonly #owner: StreamOwner;
  readonly #socket: Socket;
  readonly #peerHost: string;
  readonly #twin: Remote<StreamEvents>;
  readonly #writer: StreamWriter;
  readonly #standstill = new Standstill();
  #unacknowledged = 0;
  #ending = false;
  #ended = false;

  constructor(owner: StreamOwner, id: number, socket: Socket, peerHost: string) {
    this.#owner = owner;
    this.#socket = socket;
    this.#peerHost = peerHost;
    this.#twin = owner.context.remote(id);
    this.#writer = new StreamWriter(socket, (error) => this.#fileFailed(error), this.gauge);
    owner.context.inbox.register(id, this);
    socket.on("data", (chunk: Buffer) => this.#received(chunk));
    socket.on("end", () => {
      if (!this.#ending) this.#twin.send("peerEnded");
    });
    socket.on("close", () => this.#finish());
  }

  get id(): number {
    return this.#twin.id;
  }

  write(data: string | Buffer): void {
    if (!this.#ending) this.#writer.write(data);
  }

  writeFile(path: string): void {
    if (!this.#ending) this.#writer.writeFile(path);
  }

  notifyWhenDrained(): void {
    this.#writer.afterward(() => this.#twin.send("drained"));
  }

  acknowledge(weight: number): void {
    this.#unacknowledged -= weight;
    this.#regulate();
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
    this.#socket.destroy();
  }

  wrapUp(): void {
    this.end();
  }

  cut(): void {
    this.destroy();
  }

  checkTimeouts(now: number): void {
    if (this.#ended) return;
    const socket = this.#socket;
    const { idleTimeoutMs, closeTimeoutMs } = this.#owner.settings;
    if (this.#ending) {
      // Negative, so that it cannot be taken for the figure below.
      if (this.#standstill.durationMs(-socket.bytesWritten, now) < closeTimeoutMs) return;
      this.#timedOut(`read nothing of what was queued for closeTimeoutMs (${closeTimeoutMs} ms)`);
    } else if (socket.isPaused() && socket.writableLength === 0) {
      // The silence is of our own making.
      this.#standstill.reset();
    } else if (idleTimeoutMs !== Infinity) {
      const traffic = socket.bytesRead + socket.bytesWritten;
      if (this.#standstill.durationMs(traffic, now) < idleTimeoutMs) return;
      this.#timedOut(`was idle for idleTimeoutMs (${idleTimeoutMs} ms)`);
    }
  }

  #received(chunk: Buffer): void {
    if (this.#ending) return;
    this.#unacknowledged += chunkWeight(chunk);
    this.#twin.send("data", chunk);
    this.#regulate();
  }

  readonly #regulate = (): void => {
    if (this.#ending) return;
    const { context } = this.#owner;
    if (this.#unacknowledged >= RECEIVE_WINDOW) {
      this.#socket.pause();
    } else if (context.isCrowded) {
      this.#socket.pause();
      context.whenRoom(this.#regulate);
    } else if (this.#socket.isPaused()) {
      this.#socket.resume();
    }
  };

  #timedOut(how: string): void {
    const error = new LacewingError("LW_TIMEOUT", `A connection was dropped: it ${how}.`);
    this.#owner.reporter.peerFault(error, this.#peerHost);
    this.destroy();
  }

  #fileFailed(error: Error): void {
    this.#owner.reporter.fault(error);
    this.destroy();
  }

  /** Tells the application of the end. The socket itself may linger a little longer. */
  #finish(): void {
    if (this.#ended) return;
    this.#ended = this.#ending = true;
    this.#writer.stop();
    this.#owner.context.inbox.unregister(this.id);
    this.#twin.send("disconnected");
  }
}
