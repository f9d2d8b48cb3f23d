import { availableParallelism } from "node:os";
import { integer, limit, type OptionTable } from "../shared/options/table.js";
import { checkInteger, checkSignal } from "../util/checks.js";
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

export const POOL_OPTIONS = {
  threads: (threads = Math.min(Math.max(availableParallelism() - 1, 1), 4), what) =>
    checkInteger(what, threads, 1),
  maxQueued: integer(1024, 0),
  timeoutMs: limit(30_000),
} satisfies OptionTable<ThreadPoolOptions>;

export const JOB_OPTIONS = {
  transfer: (buffers = []) => readTransfer(buffers),
  signal: checkSignal,
} satisfies OptionTable<JobOptions>;
