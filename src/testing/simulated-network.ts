import process from "node:process";
import type { EventPump, EventPumpOptions } from "../index.js";
import { PUMP_OPTIONS, pumpOn } from "../pump/event-pump.js";
import { readOptions, type OptionTable } from "../shared/options/table.js";
import { closedError, invalidArgument } from "../util/errors.js";
import { notSimulated } from "./errors.js";
import { Fabric } from "./sockets/fabric.js";
import { fetchFrom } from "./sockets/fetch.js";
import type { Host } from "./sockets/host.js";
import {
  changed,
  DEFAULT_LINK,
  duration,
  LINK_OPTIONS,
  type LinkOptions,
} from "./sockets/links.js";
import { SimulatedBackend } from "./backend/simulated-backend.js";
import { routeSystemCalls, SimulatedSystem } from "./backend/simulated-system.js";
import { Scheduler, START_MS } from "./time/scheduler.js";

/** Options of a `SimulatedNetwork`. Those of a link apply wherever `setLink` has set no other. */
export interface SimulatedNetworkOptions extends LinkOptions {
  /** Decides the whole run. Default: 1. */
  seed?: number | string;
  /** The date when the network begins, in milliseconds since 1970. Default: 1 January 2025. */
  startDate?: number;
}

/** HTTP has four digits for a year. */
const YEAR_10000 = Date.UTC(10_000, 0, 1);

const OPTIONS = {
  ...LINK_OPTIONS,
  seed(given: unknown = 1, what): string {
    if (typeof given === "string" || Number.isFinite(given)) return String(given);
    throw invalidArgument(what, "a number or a string", given);
  },
  startDate(given: unknown = Date.UTC(2025, 0, 1), what): number {
    if (typeof given === "number" && given >= 0 && given < YEAR_10000) return Math.floor(given);
    throw invalidArgument(what, "a date before the year 10000, in milliseconds since 1970", given);
  },
} satisfies OptionTable<SimulatedNetworkOptions>;

/** A last label that is a number would make a URL take the name for an address. */
const HOST_NAME = /^(?:[\w-]+\.)*(?!\d+$|0x[\da-f]*$)[\w-]+$/i;

/**
 * Hosts, lines and a clock in memory, for tests. Its pumps run the library's real code, and open no
 * real socket. The same seed gives the same run.
 */
export class SimulatedNetwork {
  readonly #scheduler: Scheduler;
  readonly #fabric: Fabric;
  readonly #startDate: number;
  #pumps: EventPump[] = [];
  readonly #systems = new Map<Host, SimulatedSystem[]>();
  readonly #fetchers = new Map<Host, SimulatedSystem>();
  #closing: Promise<void> | undefined;

  constructor(options: SimulatedNetworkOptions = {}) {
    const { seed, startDate, ...link } = readOptions("SimulatedNetwork", options, OPTIONS);
    routeSystemCalls();
    this.#scheduler = new Scheduler();
    this.#fabric = new Fabric(this.#scheduler, seed, changed(DEFAULT_LINK, link));
    this.#startDate = startDate;
  }

  /** Milliseconds of virtual time since the network was made. */
  get now(): number {
    return this.#scheduler.now - START_MS;
  }

  /** Makes a pump on the host of this name. The first use of a name adds that host. */
  createPump(
    host: string,
    options: Pick<EventPumpOptions, "ioEntry" | "maxBacklogBytes"> = {},
  ): EventPump {
    const { ioEntry, maxBacklogBytes } = PUMP_OPTIONS;
    const settings = readOptions("createPump", options, { ioEntry, maxBacklogBytes });
    const pump = pumpOn(new SimulatedBackend(this.#addSystem(this.#host(host)), settings));
    // A closed pump still has its buffers, and a long run may have many bots that come and go.
    this.#pumps = [...this.#pumps.filter(({ closed }) => !closed), pump];
    return pump;
  }

  /** The host's IP address, as its peers see it. */
  addressOf(host: string): string {
    return this.#knownHost(host).address;
  }

  /** Changes a host's line from now on. Settings that are left out stay as they are. */
  setLink(host: string, link: LinkOptions): void {
    const known = this.#knownHost(host);
    known.link = changed(known.link, readOptions("setLink", link, LINK_OPTIONS));
    if (link.down === true) known.outages++;
  }

  /** Runs all that happens in the next `durationMs` of virtual time, as fast as it can. */
  async advance(durationMs: number): Promise<void> {
    this.#assertUsable();
    await this.#scheduler.advance(duration(durationMs, "The duration"));
  }

  /**
   * Makes an HTTP request from a host. Time moves until the reply's head has come, and while its
   * body is being read. It follows no redirect, keeps no cookie and decodes nothing.
   */
  async fetch(host: string, input: string | URL | Request, init?: RequestInit): Promise<Response> {
    const from = this.#host(host);
    const system = this.#fetchers.get(from) ?? this.#addSystem(from);
    this.#fetchers.set(from, system);
    return fetchFrom(system, new Request(input, init));
  }

  /** As `Math.random`, but from the seed. Drawing from it changes nothing else in the run. */
  random(): number {
    return this.#fabric.random("test").fraction();
  }

  /** Closes all pumps and cuts all connections. No time passes. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  /** Calls `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    try {
      for (const pump of this.#pumps) pump.close({ deadlineMs: 0 });
      // A hook may be the caller, and its pump shuts down only after it.
      await this.#scheduler.advance(0);
      for (const system of [...this.#systems.values()].flat()) system.end();
      await this.#scheduler.advance(0);
    } finally {
      this.#scheduler.stop();
    }
  }

  #assertUsable(): void {
    if (this.#closing !== undefined) throw closedError("SimulatedNetwork");
    // The fake timers of Sinon, Jest and Vitest mark what they replace. Node's streams would stall.
    if ("clock" in Reflect.get(process, "nextTick")) {
      const remedy = 'Give the fake timers toNotFake: ["nextTick", "queueMicrotask"].';
      throw notSimulated("way to run while process.nextTick is faked", remedy);
    }
  }

  #host(name: unknown): Host {
    this.#assertUsable();
    const isName = typeof name === "string" && HOST_NAME.test(name);
    if (!isName || name.toLowerCase() === "localhost") {
      throw invalidArgument("The host", 'a name such as "server", other than "localhost"', name);
    }
    return this.#fabric.named(name) ?? this.#fabric.addHost(name);
  }

  #knownHost(name: unknown): Host {
    const host = typeof name === "string" ? this.#fabric.named(name) : undefined;
    if (host !== undefined) return host;
    throw invalidArgument("The host", "a name that createPump() or fetch() was given", name);
  }

  #addSystem(host: Host): SimulatedSystem {
    const others = this.#systems.get(host) ?? [];
    const name = `${host.name} ${others.length}`;
    const system = new SimulatedSystem(this.#fabric, host, name, this.#startDate);
    this.#systems.set(host, [...others, system]);
    return system;
  }
}
