import type { MessagePort } from "node:worker_threads";
import type { Failure } from "./failure.js";
import type { Lane } from "./lane.js";

/** What the I/O thread is started with. */
export interface Startup {
  /** The URL of the module to load. */
  readonly entry: string;
  /** The `version` of the application's half, which a separately bundled entry must match. */
  readonly version: string;
  readonly commands: Lane;
  readonly events: Lane;
  /**
   * Carries an `Answer` for each synchronous call, and finally the reason why the thread exited.
   */
  readonly answers: MessagePort;
  /** Indexed by `STATE`, `ANSWERED` and `TURNED_TOGGLES`. */
  readonly control: Int32Array;
  /** Indexed by `Counter`. Only the I/O thread writes it. */
  readonly counters: Float64Array;
  /** The cells of a `GaugeTable`. */
  readonly gauges: Uint32Array;
  readonly maxBacklogBytes: number;
  /** `countsUptime` of the application's thread, whose clock the times of events must follow. */
  readonly countsUptime: boolean;
}

export const STATE = 0;
export const ANSWERED = 1;
/** Counts the starts and stops of turning the pump, and so is odd while the pump is turned. */
export const TURNED_TOGGLES = 2;

export const State = { starting: 0, running: 1, dead: 2 } as const;

export type Answer = { value: unknown } | { failure: Failure } | { exitReason: Failure };

export const Counter = {
  connections: 0,
  connectionsAccepted: 1,
  connectionsRefused: 2,
  requests: 3,
  requestsRefused: 4,
  datagramsReceived: 5,
  datagramsDropped: 6,
  datagramsRefused: 7,
  datagramsSent: 8,
  datagramsUnsent: 9,
} as const;

export type CounterIndex = (typeof Counter)[keyof typeof Counter];
