import { Counter } from "../bridge/startup.js";
import type { Backend } from "./backend.js";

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

/** A distribution of durations, counted since the pump was created. */
export interface Histogram {
  /** How many durations there were. */
  readonly count: number;
  /** Their total. */
  readonly sumMs: number;
  /** Cumulative buckets, lowest first. Each counts the durations up to its `upToMs`. */
  readonly buckets: readonly { readonly upToMs: number; readonly count: number }[];
}

/** The buckets' upper bounds. They span a punctual step's lateness, a frame, and a stall. */
const BOUNDS_MS = [0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 125, 250, 500, 1000, 4000];

export function readStats(
  { ticks, events, busyMs }: Pick<PumpStats, "ticks" | "events" | "busyMs">,
  backend: Backend,
): PumpStats {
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

/** Sorts durations into fixed buckets, and so never grows. */
export class HistogramRecorder {
  readonly #counts = new Float64Array(BOUNDS_MS.length);
  #count = 0;
  #sumMs = 0;

  record(ms: number): void {
    this.#count++;
    this.#sumMs += ms;
    let at = 0;
    while (ms > (BOUNDS_MS[at] ?? Infinity)) at++;
    if (at < BOUNDS_MS.length) this.#counts[at] = (this.#counts[at] ?? 0) + 1;
  }

  read(): Histogram {
    let count = 0;
    const buckets = BOUNDS_MS.map((upToMs, at) => {
      count += this.#counts[at] ?? 0;
      return { upToMs, count };
    });
    return { count: this.#count, sumMs: this.#sumMs, buckets };
  }
}
