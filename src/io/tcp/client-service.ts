import type { Socket } from "node:net";
import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import type { ClientEvents, Destination } from "../../bridge/protocol/tcp.js";
import type { Remote } from "../../bridge/remote.js";
import { Counter } from "../../bridge/startup.js";
import { unmapIPv4 } from "../../shared/network/ip.js";
import type { TcpSettings } from "../../shared/options/tcp.js";
import { ConnectionSet } from "../sockets/connection-set.js";
import type { IoContext, Service } from "../thread/context.js";
import { Reporter } from "../thread/reporter.js";
import { connectError, refusalError } from "./connect-errors.js";
import { dial } from "./dial.js";
import { SocketStream, type StreamOwner } from "./socket-stream.js";

/** Owns one connection of a `Client`, from the attempt until its socket has closed. */
export class ClientService implements StreamOwner, Service {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly settings: TcpSettings;
  readonly #remote: Remote<ClientEvents>;
  readonly #connections: ConnectionSet;
  /** The stream, until it is connected. Its time-outs do not run yet. */
  #attempt: SocketStream | undefined;

  constructor(context: IoContext, id: number, settings: TcpSettings) {
    this.context = context;
    this.reporter = new Reporter(context, id);
    this.settings = settings;
    this.#remote = context.remote(id);
    const { idleTimeoutMs, receiveTimeoutMs, closeTimeoutMs } = settings;
    this.#connections = new ConnectionSet(1, [idleTimeoutMs, receiveTimeoutMs, closeTimeoutMs]);
  }

  connect(to: Destination, gauge: Gauge): void {
    // Not through the reporter, which may drop errors: the application waits for this outcome.
    const onFail = (error: Error): void => this.#remote.send("connectFailed", toFailure(error));
    let socket: Socket;
    try {
      socket = dial(to, () => this.#opened(socket, to), onFail);
    } catch (error) {
      onFail(connectError(to, error));
      return;
    }
    const stream = new SocketStream(this, this.#remote.id, socket, to.host, gauge);
    this.#attempt = stream;
    this.context.services.add(this);
    socket.on("close", () => {
      this.#connections.delete(stream);
      this.context.services.delete(this);
    });
  }

  shutDown(deadlineMs: number): Promise<void> {
    const attempt = this.#attempt;
    if (attempt !== undefined) {
      this.#connections.add(attempt);
      if (attempt.gauge.value === 0) attempt.cut();
    }
    return this.#connections.close(deadlineMs);
  }

  #opened(socket: Socket, to: Destination): void {
    if (this.#attempt !== undefined) this.#connections.add(this.#attempt);
    this.#attempt = undefined;
    this.context.count(Counter.connections);
    socket.on("close", () => this.context.count(Counter.connections, -1));
    // In TLS 1.3 a client's handshake is over before the server has seen its certificate.
    socket.on("error", (error) => {
      const refusal = refusalError(to, error);
      if (refusal === undefined) return;
      this.reporter.fault(refusal);
      socket.destroy();
    });
    this.#remote.send("connected", unmapIPv4(socket.remoteAddress ?? to.host), to.port);
  }
}
