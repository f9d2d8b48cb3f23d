import { Counter } from "../bridge/startup.js";
import type { PumpCore } from "./core.js";
import type { Histogram } from "./histogram.js";

/** A pump's counters at one moment. Totals cover all its servers and clients since its creation. */
export interface PumpStats {
  /** Ticks that have run, in any mode. */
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
  /** Connections accepted. */
  readonly connectionsAccepted: number;
  /** Connections refused by `remoteAddress`, by `maxConnections` or by a full event queue. */
  readonly connectionsRefused: number;
  /** HTTP requests received. */
  readonly requests: number;
  /** HTTP requests refused before any hook saw them: malformed, too large, or for lack of room. */
  readonly requestsRefused: number;
  /** UDP datagrams received and queued for your hooks. */
  readonly datagramsReceived: number;
  /** Datagrams dropped on arrival, because the application was behind. */
  readonly datagramsDropped: number;
  /** Datagrams refused by `remoteAddress` or a rate limit, or for coming from port 0. */
  readonly datagramsRefused: number;
  /** Datagrams handed to the operating system to send. */
  readonly datagramsSent: number;
  /** Datagrams not sent, because the send queue was full or the send failed. */
  readonly datagramsUnsent: number;
}

/** How long a pump's ticks took, and how late its steps began. */
export interface PumpTimings {
  /** Each tick that had work, hooks included. Empty ticks are not timed. */
  readonly tickTime: Histogram;
  /**
   * How late each step of `steps` or `runFixedStep` began. If steps were skipped, the next one
   * records the whole delay.
   */
  readonly stepLateness: Histogram;
}

export function readStats({ ticks, events, busyMs, backend }: PumpCore): PumpStats {
  const counted = Object.fromEntries(
    Object.entries(Counter).map(([name, index]) => [name, backend.counter(index)]),
  ) as Record<keyof typeof Counter, number>;
  return {
    ticks,
    events,
    busyMs,
    eventBacklogBytes: backend.eventBacklog,
    commandBacklogBytes: backend.commandBacklog,
    ...counted,
  };
}
