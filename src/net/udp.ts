import type { Gauge, GaugeId } from "../bridge/gauge.js";
import { datagramWeight, type UdpCommands, type UdpEvents } from "../bridge/protocol/udp.js";
import type { Remote } from "../bridge/remote.js";
import type { Gauges } from "../pump/backend.js";
import type { PumpCore } from "../pump/core.js";
import { coreOf, readDeadline, type CloseOptions, type EventPump } from "../pump/event-pump.js";
import { readOptions } from "../shared/options/table.js";
import { UDP_OPTIONS, type UdpOptions } from "../shared/options/udp.js";
import { MiB, textOrBytes, type Data } from "../util/bytes.js";
import { checkFunction } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import { Address, peerAddress } from "./address.js";
import type { FilterOptions } from "./filter.js";
import { Hosting } from "./hosting.js";
import { byteLength } from "./write-queue.js";

/** Keeps the 32-bit gauge from wrapping when the limit is lifted. */
const MOST_QUEUED_BYTES = 1024 * MiB;

/** A UDP socket. It handles both IPv4 and IPv6, unless the options of `host` restrict it. */
export class Udp {
  readonly #core: PumpCore;
  readonly #hosting: Hosting<Address>;
  readonly #remote: Remote<UdpCommands>;
  readonly #maxQueuedBytes: number;
  readonly #gauges: Gauges;
  readonly #queued: Gauge;
  readonly #unread: Gauge;
  #onData: ((address: Address, data: Buffer) => unknown) | undefined;

  constructor(pump: EventPump, options: UdpOptions = {}) {
    const core = coreOf(pump);
    const settings = readOptions("Udp", options, UDP_OPTIONS);
    this.#core = core;
    this.#maxQueuedBytes = Math.min(settings.maxQueuedBytes, MOST_QUEUED_BYTES);
    this.#gauges = core.backend.gauges;
    this.#queued = this.#gauges.create();
    this.#unread = this.#gauges.create();
    this.#hosting = new Hosting("Udp", core, () => {
      for (const gauge of [this.#queued, this.#unread]) core.link.releaseGauge(gauge);
    });
    this.#remote = core.link.remote(this.#hosting.id);
    this.#hosting.receiveEvents<UdpEvents>(
      {
        datagram: (sender, host, port, data) => this.#received(sender, host, port, data),
      },
      () => [this.#remote.id],
    );
    core.link.shareNetworkDefaults({ verifiesServers: false });
    core.link.root.send("createUdp", this.#remote.id, {
      ...settings,
      queued: this.#queued.id,
      unread: this.#unread.id,
    });
  }

  /** Whether it has a port, by `host` or by a first `send`. */
  get hosting(): boolean {
    return this.#hosting.port !== undefined;
  }

  /** The port that it receives on and sends from. */
  get port(): number | undefined {
    return this.#hosting.port;
  }

  /** Whether `close` has finished. */
  get closed(): boolean {
    return this.#hosting.closed;
  }

  /** Bytes that wait to be sent, counting 128 extra for each datagram. */
  get queued(): number {
    return this.closed ? 0 : this.#queued.value;
  }

  /** Sets the hook for a datagram. It may keep both arguments. */
  onData(hook: (address: Address, data: Buffer) => unknown): this {
    this.#onData = checkFunction("The onData hook", hook);
    return this;
  }

  /** Sets the hook for datagrams that could not be sent, and for what `onData` throws. */
  onError(hook: (error: Error, address?: Address) => unknown): this {
    this.#hosting.errors.setHook(hook);
    return this;
  }

  /** Binds a port, or throws. You can read `port` as soon as it returns. */
  host(where: number | FilterOptions): this {
    const filter: FilterOptions = Object(where) === where ? (where as FilterOptions) : {};
    if (filter.path !== undefined) {
      throw invalidArgument("path", "left out for Udp, which needs a port", filter.path);
    }
    if (filter.sharePort === true) {
      throw invalidArgument("sharePort", "left out for Udp, which shares a port by reuse", true);
    }
    this.#hosting.host(where);
    this.#hosting.expectTicks();
    return this;
  }

  /** Frees the port. */
  unhost(): void {
    this.#hosting.unhost();
  }

  /**
   * Queues a copy of `data` as one datagram, first binding a free port if there is none. Gives
   * false if it was dropped because the queue is full.
   */
  send(address: Address | string, data: Data): boolean {
    const to = typeof address === "string" ? new Address(address) : address;
    if (!(to instanceof Address) || to.port === 0) {
      throw invalidArgument(
        "A datagram's address",
        'an Address with a port, or "host:port"',
        address,
      );
    }
    const checked = textOrBytes("What is sent", data);
    const weight = datagramWeight(byteLength(checked));
    if (!this.hosting) this.#hosting.host(0);
    if (this.#queued.value >= this.#maxQueuedBytes) {
      this.#remote.send("countUnsent");
      return false;
    }
    this.#queued.add(weight);
    this.#remote.send("send", to.host, to.port, checked);
    return true;
  }

  /**
   * Frees the port when the queued datagrams have been sent, or after `deadlineMs` (default: 5000).
   * The promise needs no tick. In a blocked loop, check `closed`.
   */
  close(options: CloseOptions = {}): Promise<void> {
    return this.#hosting.close(readDeadline(options, 5000));
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  #received(sender: GaugeId, host: string, port: number, data: Buffer): void {
    const weight = datagramWeight(data.length);
    this.#unread.add(-weight);
    this.#gauges.add(sender, -weight);
    // Drop a datagram that was in transit at `unhost`. A hook that answered would bind a new port.
    if (!this.hosting) return;
    const address = peerAddress(host, port);
    const { errors } = this.#hosting;
    this.#core.observer?.hookBegan("onData", address);
    // A context for each datagram, because the next may come from another sender.
    errors.runIn(errors.newContext(), address, this.#onData, address, data);
  }
}
