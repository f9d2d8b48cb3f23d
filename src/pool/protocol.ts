// The messages between the application, a pool's supervisor, and the threads that run its jobs.
import type { MessagePort, ResourceLimits } from "node:worker_threads";
import type { NetworkDefaults } from "../bridge/network-defaults.js";

export interface SupervisorStartup {
  readonly poolRole: "supervisor";
  /** The path of the file that a pool's threads start with. */
  readonly entry: string;
  /** The URL of the module whose default export does a job. */
  readonly module: string;
  readonly threads: number;
  readonly timeoutMs: number;
  /** The supervisor receives `PoolCommand`s on this port, and sends `Report`s. */
  readonly port: MessagePort;
  /** Each post to this port is an event of the pump, which makes a tick read the reports. */
  readonly pumpWakePort: MessagePort;
  /** Posted to for a report that needs no tick, so that Node's loop reads it. */
  readonly loopWakePort: MessagePort;
  /** One shared cell: the id of the latest job that was given to a thread. */
  readonly lastBegun: BigInt64Array;
  /** `NODE_OPTIONS` with its preloads, which only the job threads load. */
  readonly nodeOptions: string | undefined;
  /** Where the process may have started, the likeliest first. */
  readonly startFolders: readonly string[];
  readonly networkDefaults: NetworkDefaults;
}

export interface RunnerStartup {
  readonly poolRole: "runner";
  readonly module: string;
  /** The thread receives each job's input on this port, and sends `Progress`. */
  readonly port: MessagePort;
  /** Carries results straight to the application's thread. */
  readonly results: MessagePort;
  readonly networkDefaults: NetworkDefaults;
}

export interface RunCommand {
  readonly kind: "run";
  /** Ids rise, and jobs begin in their order. */
  readonly id: number;
  readonly input: unknown;
  readonly transfer: ArrayBuffer[];
  /** False for a promise: its wake-ups would pile up in a pump that nobody turns. */
  readonly needsTick: boolean;
}

/** From the application to the supervisor. */
export type PoolCommand = RunCommand | { readonly kind: "withdraw"; readonly id: number };

/** From the supervisor to the application. */
export type Report =
  | { readonly kind: "threadStarted"; readonly thread: number; readonly results: MessagePort }
  | { readonly kind: "threadEnded"; readonly thread: number }
  /** The result is the next message on that thread's port. */
  | { readonly kind: "done"; readonly id: number; readonly thread: number }
  /** There is no id if the thread had no job. */
  | { readonly kind: "failed"; readonly id: number | undefined; readonly failure: PoolFailure };

/** From a job thread to the supervisor. */
export type Progress =
  | { readonly kind: "ready" | "done" }
  | { readonly kind: "failed" | "loadFailed"; readonly failure: PoolFailure };

/** One of our errors as plain data. */
export interface PoolFailure {
  readonly code: string;
  readonly message: string;
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly stack?: string;
  readonly cause?: ErrorCopy;
}

/** Any error as plain data. A cloned `Error` would lose its `code`. */
export interface ErrorCopy {
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  /** Its own properties with simple values, such as `code` and `errno`. */
  readonly fields: Readonly<Record<string, unknown>>;
  readonly cause: ErrorCopy | undefined;
}

/**
 * The heap limits of a pool's threads. When a heap is full, Node allows 16 MB more while it ends
 * the thread. A garbage collection that promotes more than that from the young generation ends the
 * whole process. From Node 24 on, the default young generation is large enough for that.
 */
export const HEAP_LIMITS: ResourceLimits = { maxYoungGenerationSizeMb: 24 };
