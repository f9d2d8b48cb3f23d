import type { Socket } from "node:net";
import type { ServerCommands, ServerEvents, ServerSettings } from "../../bridge/protocol/server.js";
import type { Remote } from "../../bridge/remote.js";
import { LacewingError } from "../../util/errors.js";
import { ConnectionSet } from "../sockets/connection-set.js";
import { HostService } from "../sockets/host-service.js";
import type { Peer } from "../sockets/listener.js";
import { shareReads } from "../sockets/shared-reads.js";
import type { IoContext } from "../thread/context.js";
import { SocketStream, toWire, type StreamOwner } from "./socket-stream.js";

/** The counterpart of a `Server`. */
export class TcpService extends HostService implements ServerCommands, StreamOwner {
  readonly settings: ServerSettings;
  protected override readonly securesFirstPort = true;
  readonly #remote: Remote<ServerEvents>;
  readonly #streams = new Map<number, SocketStream>();
  readonly #releases: (() => void)[] = [];

  constructor(context: IoContext, id: number, settings: ServerSettings) {
    const timeoutsMs = [settings.idleTimeoutMs, settings.receiveTimeoutMs, settings.closeTimeoutMs];
    super(context, id, new ConnectionSet(settings.maxConnections, timeoutsMs), settings);
    this.settings = settings;
    this.#remote = context.remote(id);
  }

  override refusal(): LacewingError | undefined {
    if (!this.context.isFull) return super.refusal();
    return new LacewingError("LW_BACKLOG_FULL", "A connection was refused: the pump is behind.");
  }

  accept(socket: Socket, { host, port, certificate }: Peer): void {
    const stream = new SocketStream(this, this.context.newId(), socket, host);
    shareReads(socket, stream);
    this.#streams.set(stream.id, stream);
    this.connections.add(stream);
    this.#remote.send("connected", stream.id, host, port, stream.gauge.id, certificate);
    socket.on("close", () => {
      this.#streams.delete(stream.id);
      this.connections.delete(stream);
    });
  }

  broadcast(streamIds: number[], data: string | Buffer): void {
    const bytes = toWire(this.settings.framing, data);
    // Waiting commands are likely to be for the same peers, and can then share system calls.
    const gathers = this.context.inbox.waiting > 0;
    for (const id of streamIds) {
      const stream = this.#streams.get(id);
      const release = gathers ? stream?.holdWrites() : undefined;
      if (release !== undefined && this.#releases.push(release) === 1) {
        process.nextTick(() => this.#releases.splice(0).forEach((each) => each()));
      }
      stream?.writeWire(bytes);
    }
  }
}
