import { availableParallelism } from "node:os";
import { checkInteger, checkOptions, checkPositive, checkSignal } from "../util/checks.js";
import { readTransfer } from "./transfer.js";

/** Options of a `ThreadPool`. */
export interface ThreadPoolOptions {
  /** The most jobs that run at once. Default: one fewer than the cores, from 1 to 4. */
  threads?: number;
  /** How many more jobs may wait. Further ones fail with `LW_POOL_FULL`. Default: 1024. */
  maxQueued?: number;
  /** How long a job may run, not counting its wait for a thread. Default: 30,000. */
  timeoutMs?: number;
}

/** Options of one `run` of a `ThreadPool`. */
export interface JobOptions {
  /** Buffers of the input to move instead of copying them. They are empty here afterwards. */
  transfer?: readonly ArrayBufferLike[];
  /** Fails the job with `LW_POOL_ABORTED`. If it has begun, its thread still finishes it. */
  signal?: AbortSignal;
}

/** The second argument of the function that does a `ThreadPool`'s job. */
export interface JobContext {
  /** Marks buffers of the result to be moved, not copied, when the job returns. */
  readonly transfer: (...buffers: ArrayBufferLike[]) => void;
}

export function readPoolOptions(options: ThreadPoolOptions): Required<ThreadPoolOptions> {
  checkOptions("ThreadPool", options, ["threads", "maxQueued", "timeoutMs"]);
  const { maxQueued = 1024, timeoutMs = 30_000 } = options;
  const { threads = Math.min(Math.max(availableParallelism() - 1, 1), 4) } = options;
  return {
    threads: checkInteger("The option threads", threads, 1, Number.MAX_SAFE_INTEGER),
    maxQueued: checkInteger("The option maxQueued", maxQueued, 0, Number.MAX_SAFE_INTEGER),
    timeoutMs: checkPositive("The option timeoutMs", timeoutMs),
  };
}

export function readJobOptions(options: JobOptions): {
  transfer: ArrayBuffer[];
  signal: AbortSignal | undefined;
} {
  checkOptions("run", options, ["transfer", "signal"]);
  const { transfer = [], signal } = options;
  return { transfer: readTransfer(transfer), signal: checkSignal(signal) };
}
