import { Counter } from "../bridge/startup.js";
import type { PumpCore } from "./core.js";
import type { Histogram } from "./histogram.js";

/** A pump's figures at one moment. Totals count from its creation, over all that it serves. */
export interface PumpStats {
  /** Times the pump was turned, in any mode. */
  readonly ticks: number;
  /** Events handled, timers and posts among them. */
  readonly events: number;
  /** Time spent handling them, hooks included. */
  readonly busyMs: number;
  /** Bytes of events that wait for a tick. */
  readonly eventBacklogBytes: number;
  /** Bytes of commands that the I/O thread has yet to pick up. */
  readonly commandBacklogBytes: number;
  /** Connections that are open now. */
  readonly connections: number;
  /** Connections let in. */
  readonly connectionsAccepted: number;
  /** Connections turned away by a filter, by `maxConnections` or by a full backlog. */
  readonly connectionsRefused: number;
  /** HTTP requests received. */
  readonly requests: number;
  /** HTTP requests refused before any hook saw them: malformed, too large, or for lack of room. */
  readonly requestsRefused: number;
  /** Datagrams taken in for the application. */
  readonly datagramsReceived: number;
  /** Datagrams dropped on arrival, because the application was behind. */
  readonly datagramsDropped: number;
  /** Datagrams turned away by a filter, or for coming from port 0. */
  readonly datagramsRefused: number;
  /** Datagrams that the system took. */
  readonly datagramsSent: number;
  /** Datagrams that found the send queue full, or failed. */
  readonly datagramsUnsent: number;
}

/** How long a pump's ticks took, and how late its steps began. */
export interface PumpTimings {
  /** Each tick that had work, hooks included. Empty ticks are not timed. */
  readonly tickTime: Histogram;
  /** Each step of `steps` or `runFixedStep`. One that follows skipped steps counts the whole lag. */
  readonly stepLateness: Histogram;
}

export function readStats({ ticks, events, busyMs, link }: PumpCore): PumpStats {
  const counted = Object.fromEntries(
    Object.entries(Counter).map(([name, index]) => [name, link.thread.counters[index]]),
  ) as Record<keyof typeof Counter, number>;
  return {
    ticks,
    events,
    busyMs,
    eventBacklogBytes: link.eventBacklog,
    commandBacklogBytes: link.commandBacklog,
    ...counted,
  };
}
