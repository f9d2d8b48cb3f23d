import { Worker } from "node:worker_threads";
import { HttpError, LacewingError, Timer, type EventPump } from "../../index.js";
import type { ThreadReport, ThreadStartup } from "./thread-protocol.js";

export interface PoolLimits {
  readonly threads: number;
  readonly maxQueued: number;
  readonly timeoutMs: number;
}

/** Gives a job's value, or throws its error. */
export type Outcome = () => unknown;

interface Job {
  readonly input: unknown;
  readonly done: (outcome: Outcome) => void;
}

interface Thread {
  readonly worker: Worker;
  readonly deadline: Timer;
  job: Job | undefined;
}

export function poolFull(): HttpError {
  return new HttpError(503, "Too much work is waiting. Try again shortly.", {
    code: "LW_POOL_FULL",
    headers: { "Retry-After": "1" },
  });
}

/** Runs jobs on threads that start when needed. It needs the pump's ticks, and not Node's loop. */
export class ThreadPool {
  readonly #pump: EventPump;
  readonly #entry: URL;
  readonly #limits: PoolLimits;
  readonly #threads = new Set<Thread>();
  readonly #queue = new Set<Job>();

  constructor(pump: EventPump, entry: URL, limits: PoolLimits) {
    this.#pump = pump;
    this.#entry = entry;
    this.#limits = limits;
  }

  /** Calls `done` later, never from here. The result withdraws the job, unless it has begun. */
  submit(input: unknown, done: Job["done"]): () => void {
    const job = { input, done };
    const thread = this.#freeThread();
    if (thread !== undefined) this.#begin(thread, job);
    else if (this.#queue.size < this.#limits.maxQueued) this.#queue.add(job);
    else throw poolFull();
    return () => void this.#queue.delete(job);
  }

  /** Ends the threads, and fails every job with 503. */
  close(): void {
    const closed = failure(new HttpError(503, "The site is closed.", { code: "LW_CLOSED" }));
    const waiting = [...this.#queue];
    this.#queue.clear();
    for (const thread of this.#threads) this.#end(thread, closed);
    for (const job of waiting) job.done(closed);
  }

  #freeThread(): Thread | undefined {
    for (const thread of this.#threads) if (thread.job === undefined) return thread;
    return this.#threads.size < this.#limits.threads ? this.#spawn() : undefined;
  }

  #spawn(): Thread {
    const handle = this.#pump.createHandle((report) => this.#hear(thread, report as ThreadReport));
    const worker = new Worker(new URL("./thread-main.js", import.meta.url), {
      name: "lacewing-pool",
      // Flags such as --input-type would keep the thread from starting.
      execArgv: [],
      workerData: { entry: this.#entry.href, handle } satisfies ThreadStartup,
      transferList: [handle],
    });
    const thread: Thread = { worker, deadline: new Timer(this.#pump), job: undefined };
    thread.deadline.onTick(() => {
      const message = `The work took longer than timeoutMs (${this.#limits.timeoutMs}) and was stopped.`;
      this.#end(thread, failure(new HttpError(504, message, { code: "LW_POOL_TIMEOUT" })));
    });
    // For an end that the thread cannot announce, as when its heap is full.
    worker.on("error", (error) => {
      if (this.#pump.closed) return;
      this.#pump.post(() => this.#hear(thread, { kind: "died", text: error.message }));
    });
    worker.unref();
    this.#threads.add(thread);
    return thread;
  }

  #begin(thread: Thread, job: Job): void {
    thread.worker.postMessage(job.input);
    thread.job = job;
    if (this.#limits.timeoutMs !== Infinity) thread.deadline.start(this.#limits.timeoutMs);
  }

  #hear(thread: Thread, report: ThreadReport): void {
    if (!this.#threads.has(thread)) return;
    if (report.kind === "done") {
      this.#settle(thread, () => report.value);
    } else if (report.kind === "refused") {
      this.#settle(thread, failure(new HttpError(report.status, report.message, report)));
    } else if (report.kind === "threw") {
      const message = `A handler threw on its thread: ${report.text}`;
      this.#settle(thread, failure(new LacewingError("LW_POOL_JOB_FAILED", message)));
    } else {
      const message = `A pool's thread ended, and will be replaced. The cause: ${report.text}`;
      const error = new LacewingError("LW_POOL_THREAD_DIED", message);
      const wasIdle = thread.job === undefined;
      this.#end(thread, failure(error));
      // With no request to carry it, it goes to the pump's onError.
      if (wasIdle) throw error;
    }
  }

  #end(thread: Thread, outcome: Outcome): void {
    this.#threads.delete(thread);
    void thread.worker.terminate();
    this.#settle(thread, outcome);
  }

  #settle(thread: Thread, outcome: Outcome): void {
    const { job } = thread;
    thread.job = undefined;
    thread.deadline.stop();
    job?.done(outcome);
    for (const next of this.#queue) {
      try {
        const free = this.#freeThread();
        if (free === undefined) return;
        this.#begin(free, next);
      } catch (error) {
        next.done(failure(error));
      }
      this.#queue.delete(next);
    }
  }
}

function failure(error: unknown): Outcome {
  return () => {
    throw error;
  };
}
