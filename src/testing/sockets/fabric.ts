import { isIP } from "node:net";
import { systemError } from "../errors.js";
import { SeededRandom } from "../seeded-random.js";
import type { Scheduler } from "../time/scheduler.js";
import { Host, LOOPBACK } from "./host.js";
import { worse, type Link } from "./links.js";

/** Above 0, so that time moves even while a host talks to itself without end. */
const LOOPBACK_LATENCY_MS = 0.125;

/** One direction between two hosts, for one connection or pair of ports. */
export interface Route {
  readonly from: Host;
  readonly to: Host;
  readonly random: SeededRandom;
}

export interface Packet {
  readonly bytes: number;
  /** A datagram is lost if it would wait behind more bytes of datagrams than this. */
  readonly maxQueuedBytes?: number;
  arrive(): void;
  lose?(): void;
}

/** The hosts, and what happens to a packet between them. */
export class Fabric {
  readonly scheduler: Scheduler;
  readonly #seed: string;
  readonly #link: Link;
  readonly #byName = new Map<string, Host>();
  readonly #byAddress = new Map<string, Host>();
  readonly #streams = new Map<string, SeededRandom>();

  constructor(scheduler: Scheduler, seed: string, link: Link) {
    this.scheduler = scheduler;
    this.#seed = seed;
    this.#link = link;
  }

  get hosts(): Host[] {
    return [...this.#byName.values()];
  }

  /** The same purpose gives the same stream. */
  random(purpose: string): SeededRandom {
    const random = this.#streams.get(purpose) ?? new SeededRandom(this.#seed, purpose);
    this.#streams.set(purpose, random);
    return random;
  }

  named(name: string): Host | undefined {
    return this.#byName.get(name.toLowerCase());
  }

  /** Gives addresses from 127.0.0.2 on, and leaves out those that end in 0 or 255. */
  addHost(name: string): Host {
    const number = this.#byName.size + 1;
    const subnet = Math.floor(number / 254);
    const host = new Host(name, `127.${subnet >> 8}.${subnet & 255}.${(number % 254) + 1}`);
    this.#byName.set(name.toLowerCase(), host);
    this.#byAddress.set(host.address, host);
    return host;
  }

  lookUp(name: string): string {
    if (isIP(name) !== 0) return name;
    const address = name.toLowerCase() === "localhost" ? LOOPBACK : this.named(name)?.address;
    if (address === undefined) throw systemError("getaddrinfo", "ENOTFOUND");
    return address;
  }

  /** The host that `from` reaches at an address, if there is one. */
  reached(from: Host, ip: string): Host | undefined {
    return ip === LOOPBACK ? from : this.#byAddress.get(ip);
  }

  latencyMs({ from, to }: Route): number {
    if (from === to) return LOOPBACK_LATENCY_MS;
    return worse(from.link.latencyMs, to.link.latencyMs, this.#link.latencyMs);
  }

  /** Whether no packet gets through. */
  isDown(route: Route): boolean {
    const { from, to } = route;
    const { down } = this.#link;
    if (from === to) return false;
    return (from.link.down ?? down) || (to.link.down ?? down) || this.#loss(route) === 1;
  }

  /** Whether the size of a packet makes no difference to its fate. */
  isPerfect(route: Route): boolean {
    return this.#loss(route) === 0 && this.#slowerRate(route) === Infinity;
  }

  /** How many bytes must be under way to keep the route busy. */
  capacityBytes(route: Route): number {
    const rate = this.#slowerRate(route);
    if (route.from === route.to || rate === Infinity) return Infinity;
    return (rate * (this.latencyMs(route) + this.#jitterMs(route))) / 1000;
  }

  send(route: Route, packet: Packet): void {
    const { from, to, random } = route;
    const { scheduler } = this;
    if (from === to) {
      scheduler.at(scheduler.now + LOOPBACK_LATENCY_MS, () => packet.arrive());
      return;
    }
    // Both are drawn for every packet, so that a change of one setting leaves the other's effect.
    const isLost = random.fraction() < this.#loss(route);
    const jitterMs = random.fraction() * this.#jitterMs(route);
    const sentAt = this.isDown(route) ? undefined : this.#queue(from, "sending", packet);
    if (sentAt === undefined) {
      packet.lose?.();
      return;
    }
    const outages = from.outages + to.outages;
    const land = (): void =>
      from.outages + to.outages === outages ? packet.arrive() : packet.lose?.();
    if (isLost) {
      scheduler.at(sentAt, () => packet.lose?.());
      return;
    }
    scheduler.at(sentAt + this.latencyMs(route) + jitterMs, () => {
      // The two lines work side by side, so the packet waits only for what the slower one adds.
      const headStartMs = (1000 * packet.bytes) / this.#rate(from);
      const receivedAt = this.#queue(to, "receiving", packet, headStartMs);
      if (receivedAt === undefined) packet.lose?.();
      else if (receivedAt > scheduler.now) scheduler.at(receivedAt, land);
      else land();
    });
  }

  /** Returns when the packet has passed the host's line, or `undefined` if the queue is full. */
  #queue(
    host: Host,
    direction: "sending" | "receiving",
    { bytes, maxQueuedBytes }: Packet,
    headStartMs = 0,
  ): number | undefined {
    const { now } = this.scheduler;
    const bytesPerMs = this.#rate(host) / 1000;
    if (bytesPerMs === Infinity) return now;
    const queue = host[direction];
    const after = (time: number): number => Math.max(time, now - headStartMs) + bytes / bytesPerMs;
    if (maxQueuedBytes !== undefined) {
      if ((queue.datagramsUntil - now) * bytesPerMs > maxQueuedBytes) return undefined;
      queue.datagramsUntil = after(queue.datagramsUntil);
    }
    return (queue.busyUntil = after(queue.busyUntil));
  }

  #loss({ from, to }: Route): number {
    return worse(from.link.loss, to.link.loss, this.#link.loss);
  }

  #jitterMs({ from, to }: Route): number {
    return worse(from.link.jitterMs, to.link.jitterMs, this.#link.jitterMs);
  }

  #slowerRate({ from, to }: Route): number {
    return Math.min(this.#rate(from), this.#rate(to));
  }

  #rate(host: Host): number {
    return host.link.bytesPerSecond ?? this.#link.bytesPerSecond;
  }
}

/** What owns sockets on a host: a pump's I/O thread, or a test's own requests. */
export interface SocketOwner {
  readonly fabric: Fabric;
  readonly host: Host;
  /** What must be closed when the owner ends. */
  readonly resources: Set<{ close(): void }>;
  /** Runs `work` as code of the owner. */
  run(work: () => void): void;
}
