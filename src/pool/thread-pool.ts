import { pathToFileURL } from "node:url";
import type { PumpCore, CloseListener } from "../pump/core.js";
import { coreOf, type EventPump } from "../pump/event-pump.js";
import { absolutePath, fileExists, type FilePath } from "../shared/files/paths.js";
import { readOptions } from "../shared/options/table.js";
import { PASSWORD_JOB } from "../shared/passwords/job-name.js";
import { AsyncContext } from "../util/async-context.js";
import { checkFunction } from "../util/checks.js";
import { asInterruption, HttpError, LacewingError, toError, unavailable } from "../util/errors.js";
import { Queue } from "../util/queue.js";
import { AbortWatch } from "./abort-watch.js";
import { shortageAtStart } from "./failures.js";
import { JOB_OPTIONS, POOL_OPTIONS, type JobOptions, type ThreadPoolOptions } from "./options.js";
import { SupervisorLink, type PoolSettings } from "./supervisor-link.js";

type Answer = (error: LacewingError | null, result?: unknown) => unknown;

interface Job {
  readonly id: number;
  /** True for a callback, and false for a promise. */
  readonly needsTick: boolean;
  /** Where the callback was given. A promise keeps its own. */
  readonly context: AsyncContext | undefined;
  /** Unset once it is used, so that no job is answered twice. */
  answer: Answer | undefined;
  stopWatching?: () => void;
}

/**
 * Runs a module's default export on other threads, one job at a time on each. The threads start
 * when they are needed, and work through the queue whether or not the pump is turned.
 */
export class ThreadPool<Input = unknown, Result = unknown> {
  readonly #core: PumpCore;
  readonly #settings: PoolSettings;
  readonly #capacity: number;
  /** The jobs that count against the capacity: queued, running, or waiting for a tick. */
  readonly #jobs = new Map<number, Job>();
  readonly #finished = new Queue<() => void>();
  readonly #aborts = new AbortWatch();
  readonly #closeListener: CloseListener = { pumpClosed: () => this.close() };
  #supervisor: SupervisorLink | undefined;
  #lastId = 0;
  #callbacks = 0;
  #promises = 0;
  #closed = false;

  /** `module` is the file whose default export does the job. Throws `ENOENT` if it is missing. */
  constructor(pump: EventPump, module: FilePath, options: ThreadPoolOptions = {}) {
    this.#core = coreOf(pump);
    const { threads, maxQueued, timeoutMs } = readOptions("ThreadPool", options, POOL_OPTIONS);
    this.#settings = { module: findModule(module), threads, timeoutMs };
    this.#capacity = threads + maxQueued;
  }

  /** How many jobs have yet to call their callback or settle their promise. */
  get pending(): number {
    return this.#core.closed ? 0 : this.#callbacks + this.#promises;
  }

  /**
   * Starts a job with a copy of `input`. `callback` runs once, in a tick. It gets every failure,
   * including a full queue. Only a wrong call throws.
   */
  run(input: Input, callback: (error: LacewingError | null, result: Result) => unknown): void;
  /** The same, with options. */
  run(
    input: Input,
    options: JobOptions,
    callback: (error: LacewingError | null, result: Result) => unknown,
  ): void;
  /** Without a callback, returns a promise. That needs Node's event loop to run, but no tick. */
  run(input: Input, options?: JobOptions): Promise<Result>;
  run(input: Input, second: unknown = {}, third?: unknown): Promise<Result> | undefined {
    const [options, callback] =
      typeof second === "function" && third === undefined ? [{}, second] : [second, third];
    if (callback !== undefined) {
      this.#submit(
        input,
        options as JobOptions,
        true,
        checkFunction("The callback", callback as Answer),
      );
      return undefined;
    }
    // Submitted outside the executor, where wrong use would not throw at the call.
    let settle!: Answer;
    const promise = new Promise<Result>((resolve, reject) => {
      settle = (error, result) => (error === null ? resolve(result as Result) : reject(error));
    });
    this.#submit(input, options as JobOptions, false, settle);
    return promise;
  }

  /** Ends the threads, even in the middle of a job. Every pending job fails with `LW_CLOSED`. */
  close(): void {
    this.#closed = true;
    if (this.#supervisor !== undefined) this.#stop(asInterruption(poolClosed()));
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #submit(input: Input, options: JobOptions, needsTick: boolean, answer: Answer): void {
    const { transfer, signal } = readOptions("run", options, JOB_OPTIONS);
    this.#core.assertOpen();
    if (this.#closed) throw poolClosed();
    const context = needsTick ? new AsyncContext() : undefined;
    const job: Job = { id: ++this.#lastId, needsTick, context, answer };
    const refusal = signal?.aborted ? aborted(signal) : this.#refusal();
    if (refusal !== undefined) {
      this.#count(job, 1);
      this.#fail(job, refusal);
      return;
    }

    const supervisor = (this.#supervisor ??= this.#start());
    try {
      supervisor.run({ kind: "run", id: job.id, input, transfer, needsTick });
    } catch (cause) {
      const message = `A job's input cannot be sent to its thread: ${toError(cause).message}`;
      throw new LacewingError("LW_INVALID_ARGUMENT", message, { cause });
    }
    this.#count(job, 1);
    this.#jobs.set(job.id, job);
    if (signal === undefined) return;
    job.stopWatching = this.#aborts.add(signal, () => {
      if (supervisor.withdraw(job.id)) this.#jobs.delete(job.id);
      this.#fail(job, aborted(signal));
    });
  }

  #refusal(): LacewingError | undefined {
    if (this.#supervisor === undefined) return shortageAtStart();
    return this.#isFull() ? poolFull() : undefined;
  }

  #isFull(): boolean {
    // Jobs with promises may have finished, with their reports still unread.
    if (this.#jobs.size >= this.#capacity) this.#supervisor?.readReports();
    return this.#jobs.size >= this.#capacity;
  }

  #start(): SupervisorLink {
    const supervisor = new SupervisorLink(this.#core, this.#settings, {
      answered: (id, error, result) => this.#answered(id, error, result),
      // One callback for each wake-up, so that a tick's maxEvents and budgetMs hold.
      woken: () => this.#finished.shift()?.(),
      died: (error) => this.#stop(error),
    });
    this.#core.closeListeners.add(this.#closeListener);
    return supervisor;
  }

  #stop(error: LacewingError): void {
    this.#supervisor?.close();
    this.#supervisor = undefined;
    this.#core.closeListeners.delete(this.#closeListener);
    for (const job of this.#jobs.values()) this.#fail(job, error);
    this.#jobs.clear();
    this.#finished.clear();
  }

  #answered(id: number, error: LacewingError | null, result: unknown): void {
    const job = this.#jobs.get(id);
    if (job === undefined) return;
    const finish = (): void => {
      this.#jobs.delete(id);
      this.#takeAnswer(job)?.(error, result);
    };
    if (job.needsTick) this.#finished.push(finish);
    else finish();
  }

  #fail(job: Job, error: LacewingError): void {
    const answer = this.#takeAnswer(job);
    if (job.needsTick) this.#core.post(() => answer?.(error));
    else answer?.(error);
  }

  #takeAnswer(job: Job): Answer | undefined {
    const { answer, context } = job;
    if (answer === undefined) return undefined;
    job.answer = undefined;
    job.stopWatching?.();
    return (error, result) => {
      this.#count(job, -1);
      if (context === undefined) {
        answer(error, result);
      } else {
        this.#core.observer?.hookBegan("ThreadPool");
        this.#core.errors.runIn(context, undefined, answer, error, result);
      }
    };
  }

  #count(job: Job, change: 1 | -1): void {
    if (job.needsTick) {
      this.#callbacks += change;
    } else {
      this.#promises += change;
      this.#supervisor?.keepProcessAlive(this.#promises > 0);
    }
  }
}

// These two have a status, so that a request's hook can pass them on as its reply.

function poolFull(): HttpError {
  return unavailable("LW_POOL_FULL", "Too much work is waiting.");
}

function poolClosed(): HttpError {
  return new HttpError(503, "The pool of threads is closed.", { code: "LW_CLOSED" });
}

function aborted(signal: AbortSignal): LacewingError {
  return new LacewingError("LW_POOL_ABORTED", "The job was aborted.", { cause: signal.reason });
}

function findModule(module: FilePath): string {
  if (module === PASSWORD_JOB) return module;
  const path = absolutePath(module);
  if (fileExists(path)) return pathToFileURL(path).href;
  const message = `Cannot make a ThreadPool: there is no file ${path}. Give a JavaScript module's path.`;
  throw new LacewingError("ENOENT", message);
}
