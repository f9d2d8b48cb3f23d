/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { EventPumpOptions, EventPump } from './index.js';

/** The quality of a host's line. Each setting applies in both directions. */
interface LinkOptions {
    /** How long a packet travels, one way. Default: 1. */
    latencyMs?: number;
    /** Each packet takes up to this much longer, so datagrams can overtake. Default: 0. */
    jitterMs?: number;
    /** The share of packets that are lost, from 0 to 1. TCP sends them again. Default: 0. */
    loss?: number;
    /** How much the line carries, for all of the host's connections together. Default: no limit. */
    bytesPerSecond?: number;
    /** Whether all packets are lost. Neither end is told. Default: `false`. */
    down?: boolean;
}

/** Options of a `SimulatedNetwork`. Those of a link apply wherever `setLink` has set no other. */
interface SimulatedNetworkOptions extends LinkOptions {
    /** Decides the whole run. Default: 1. */
    seed?: number | string;
    /** The date when the network begins, in milliseconds since 1970. Default: 1 January 2025. */
    startDate?: number;
}
/**
 * Hosts, lines and a clock in memory, for tests. Its pumps run the library's real code, and open no
 * real socket. The same seed gives the same run.
 */
declare class SimulatedNetwork {
    #private;
    constructor(options?: SimulatedNetworkOptions);
    /** Milliseconds of virtual time since the network was made. */
    get now(): number;
    /** Makes a pump on the host of this name. The first use of a name adds that host. */
    createPump(host: string, options?: Pick<EventPumpOptions, "ioEntry" | "maxBacklogBytes">): EventPump;
    /** The host's IP address, as its peers see it. */
    addressOf(host: string): string;
    /** Changes a host's line from now on. Settings that are left out stay as they are. */
    setLink(host: string, link: LinkOptions): void;
    /** Runs all that happens in the next `durationMs` of virtual time, as fast as it can. */
    advance(durationMs: number): Promise<void>;
    /**
     * Makes an HTTP request from a host. Time moves until the reply's head has come, and while its
     * body is being read. It follows no redirect, keeps no cookie and decodes nothing.
     */
    fetch(host: string, input: string | URL | Request, init?: RequestInit): Promise<Response>;
    /** As `Math.random`, but from the seed. Drawing from it changes nothing else in the run. */
    random(): number;
    /** Closes all pumps and cuts all connections. No time passes. */
    close(): Promise<void>;
    /** Calls `close`. */
    [Symbol.asyncDispose](): Promise<void>;
}

export { SimulatedNetwork };
export type { LinkOptions, SimulatedNetworkOptions };
