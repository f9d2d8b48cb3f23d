import type { RemoteInfo } from "node:dgram";
import type { MessagePort } from "node:worker_threads";
import type { Gauge } from "../../bridge/gauge.js";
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
import { andThen, type Eventually } from "../thread/eventually.js";
import { Reporter } from "../thread/reporter.js";
import type { DatagramSocket } from "../thread/system.js";
import { bindSocket, type BoundSocket } from "./bind.js";
import { DatagramSender } from "./datagram-sender.js";
import { PeerFilter } from "./peer-filter.js";
import { SourceTable, type Source } from "./source-table.js";

const MAPPED = "::ffff:";

/** The counterpart of a `Udp`. */
export class UdpService implements UdpCommands, Service {
  readonly #context: IoContext;
  readonly #settings: UdpSettings;
  readonly #remote: Remote<UdpEvents>;
  readonly #reporter: Reporter;
  readonly #queued: Gauge;
  readonly #unread: Gauge;
  readonly #sources: SourceTable;
  #socket: DatagramSocket | undefined;
  #sender: DatagramSender | undefined;
  #filter: PeerFilter | undefined;

  constructor(context: IoContext, id: number, settings: UdpSettings) {
    this.#context = context;
    this.#settings = settings;
    this.#remote = context.remote(id);
    this.#reporter = new Reporter(context, id);
    this.#queued = context.gauges.open(settings.queued);
    this.#unread = context.gauges.open(settings.unread);
    this.#sources = new SourceTable(context, settings);
    context.services.add(this);
  }

  host(options: ListenOptions): Eventually<number> {
    return andThen(bindSocket(options), (bound) => this.#adopt(bound, options));
  }

  #adopt(bound: BoundSocket, options: ListenOptions): number {
    const { socket } = bound;
    this.#socket = socket;
    this.#sender = new DatagramSender(this.#context, this.#reporter, this.#queued, bound);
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
      context.receivers.unregister(this.#remote.id);
      this.#remote.send("closed");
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
    // The system wrote this address, so it needs none of the checks of unmapIPv4.
    const isMapped = address.startsWith(MAPPED) && address.includes(".");
    const host = isMapped ? address.slice(MAPPED.length) : address;
    // Port 0 cannot be answered, so it would let a stranger make any replying hook throw.
    if (port === 0 || this.#filter?.allows(host) === false) {
      context.count(Counter.datagramsRefused);
    } else {
      this.#pass(this.#sources.find(host, port), host, port, data);
    }
    freeSpent(data);
  }

  #pass(source: Source, host: string, port: number, data: Buffer): void {
    if (source.rate?.charge(data.length) !== undefined) {
      this.#context.count(Counter.datagramsRefused);
      return;
    }
    if (!this.#hasRoomFor(source)) {
      this.#context.count(Counter.datagramsDropped);
      return;
    }
    const weight = datagramWeight(data.length);
    this.#context.count(Counter.datagramsReceived);
    this.#unread.add(weight);
    source.unread.add(weight);
    this.#remote.send("datagram", source.unread.id, host, port, data);
  }

  /**
   * A source may have as many bytes unread as there is room left, as in a switch's shared buffer. A
   * single source gets `maxUnreadBytes`, and a few that flood leave room for the quiet ones.
   */
  #hasRoomFor({ unread }: Source): boolean {
    const own = unread.value;
    if (own >= 2 * this.#settings.maxUnreadBytes - this.#unread.value) return false;
    // Likewise in the pump's backlog: one source gets half, and no datagram gets the last quarter.
    return !this.#context.isFilledTo(3 / 4, own / 2);
  }
}
