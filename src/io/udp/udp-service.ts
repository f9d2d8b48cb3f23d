import type { RemoteInfo, Socket } from "node:dgram";
import type { MessagePort } from "node:worker_threads";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import {
  datagramWeight,
  type UdpCommands,
  type UdpEvents,
  type UdpSettings,
} from "../../bridge/protocol/udp.js";
import type { Remote } from "../../bridge/remote.js";
import { Counter } from "../../bridge/startup.js";
import { explain } from "../../util/errors.js";
import { portClosedBy } from "../sockets/connection-set.js";
import { freeSpent } from "../sockets/spent-bytes.js";
import type { IoContext, Service } from "../thread/context.js";
import { Reporter } from "../thread/reporter.js";
import { bindSocket } from "./bind.js";
import { DatagramSender } from "./datagram-sender.js";
import { PeerFilter } from "./peer-filter.js";

const MAPPED = "::ffff:";

/** The twin of a `Udp`. */
export class UdpService implements UdpCommands, Service {
  readonly #context: IoContext;
  readonly #settings: UdpSettings;
  readonly #twin: Remote<UdpEvents>;
  readonly #reporter: Reporter;
  #socket: Socket | undefined;
  #sender: DatagramSender | undefined;
  #filter: PeerFilter | undefined;

  constructor(context: IoContext, id: number, settings: UdpSettings) {
    this.#context = context;
    this.#settings = settings;
    this.#twin = context.remote(id);
    this.#reporter = new Reporter(context, id);
    context.services.add(this);
  }

  async host(options: ListenOptions): Promise<number> {
    const bound = await bindSocket(options);
    const { socket } = bound;
    this.#socket = socket;
    this.#sender = new DatagramSender(this.#context, this.#reporter, this.#settings.queued, bound);
    this.#filter = options.remoteAddresses && new PeerFilter(options.remoteAddresses);
    if (this.#settings.broadcast) socket.setBroadcast(true);
    socket.on("message", (data, from) => this.#received(data, from));
    socket.on("error", (error) => this.#reporter.fault(explain(error, "Cannot read a datagram")));
    return socket.address().port;
  }

  unhost(): void {
    this.#sender?.stop();
    this.#socket?.close();
    this.#socket = this.#sender = undefined;
  }

  send(host: string, port: number, data: string | Buffer): void {
    this.#sender?.send(host, port, typeof data === "string" ? Buffer.from(data) : data);
  }

  countUnsent(): void {
    this.#context.count(Counter.datagramsUnsent);
  }

  close(deadlineMs: number): MessagePort {
    const context = this.#context;
    const closing = this.shutDown(deadlineMs).then(() => {
      context.services.delete(this);
      context.inbox.unregister(this.#twin.id);
      this.#twin.send("closed");
      context.outbox.flush();
    });
    return portClosedBy(closing);
  }

  async shutDown(deadlineMs: number): Promise<void> {
    if (this.#sender?.isIdle === false) await this.#sender.whenIdle(deadlineMs);
    this.unhost();
  }

  #received(data: Buffer, { address, port }: RemoteInfo): void {
    const context = this.#context;
    const { unread, maxUnreadBytes } = this.#settings;
    // The system wrote this address, so it needs none of the checks of unmapIPv4.
    const isMapped = address.startsWith(MAPPED) && address.includes(".");
    const host = isMapped ? address.slice(MAPPED.length) : address;
    // Port 0 cannot be answered, so it would let a stranger make any replying hook throw.
    if (port === 0 || this.#filter?.allows(host) === false) {
      context.count(Counter.datagramsRefused);
    } else if (Atomics.load(unread, 0) >= maxUnreadBytes || context.isCrowded) {
      context.count(Counter.datagramsDropped);
    } else {
      context.count(Counter.datagramsReceived);
      Atomics.add(unread, 0, datagramWeight(data.length));
      this.#twin.send("datagram", host, port, data);
    }
    freeSpent(data);
  }
}
