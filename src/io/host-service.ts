import type { Socket } from "node:net";
import type { MessagePort } from "node:worker_threads";
import type { OwnerEvents } from "../bridge/protocol/root.js";
import type { HostCommands, ListenOptions } from "../bridge/protocol/server.js";
import type { LacewingError } from "../util/errors.js";
import { portClosedBy, type ConnectionSet } from "./connection-set.js";
import type { IoContext, Service } from "./context.js";
import { Listener, type Acceptor, type Peer } from "./listener.js";
import { Reporter } from "./reporter.js";

/** What the twins of `Server` and `Webserver` share: a port, connections, and a way to close. */
export abstract class HostService implements HostCommands, Acceptor, Service {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly connections: ConnectionSet;
  readonly #id: number;
  #listener: Listener | undefined;

  constructor(context: IoContext, id: number, connections: ConnectionSet) {
    this.context = context;
    this.reporter = new Reporter(context, id);
    this.connections = connections;
    this.#id = id;
    context.services.add(this);
  }

  abstract accept(socket: Socket, peer: Peer): void;

  refusal(): LacewingError | undefined {
    return this.connections.refusal();
  }

  async host(options: ListenOptions): Promise<number> {
    const listener = new Listener(this.context, options, this);
    const port = await listener.listen();
    this.#listener = listener;
    return port;
  }

  unhost(): void {
    this.#listener?.close();
    this.#listener = undefined;
  }

  close(deadlineMs: number): MessagePort {
    const { context } = this;
    const closing = this.closeConnections(deadlineMs).then(() => {
      context.services.delete(this);
      context.inbox.unregister(this.#id);
      context.remote<OwnerEvents>(this.#id).send("closed");
      context.outbox.flush();
    });
    return portClosedBy(closing);
  }

  shutDown(deadlineMs: number): Promise<void> {
    return this.closeConnections(deadlineMs);
  }

  protected closeConnections(deadlineMs: number, beforeCut?: () => void): Promise<void> {
    this.unhost();
    return this.connections.close(deadlineMs, beforeCut);
  }
}
