import { deserialize } from "node:v8";
import type { MessagePort } from "node:worker_threads";
import { ROOT, type HandleEvents, type RootEvents } from "../bridge/protocol/root.js";
import { MiB } from "../util/bytes.js";
import {
  checkFunction,
  checkInteger,
  checkNotNegative,
  checkOptions,
  checkPositive,
} from "../util/checks.js";
import { invalidArgument, LacewingError, toError } from "../util/errors.js";
import type { FilePath } from "../util/files.js";
import { PumpCore } from "./core.js";
import { StepClock, type FixedStepOptions, type Step } from "./fixed-step.js";
import { findIoEntry } from "./io-entry.js";
import { isThenable } from "./promise-watch.js";
import { runHook } from "./run-hook.js";
import { readStats, type PumpStats } from "./stats.js";
import { Waker } from "./waker.js";

/** Options of an `EventPump`. */
export interface EventPumpOptions {
  /** For bundled applications: the file into which `lacewing-ts/io` was bundled. */
  ioEntry?: FilePath;
  /**
   * How much may wait between the two threads, in each direction. At half of it connections stop
   * reading; at all of it requests get 503 and new connections are refused. Default: 32 MiB.
   */
  maxBacklogBytes?: number;
  /** How long a call such as `host` waits before it gives the I/O thread up. Default: 30,000. */
  ioTimeoutMs?: number;
}

/** Limits on one `tick`. What a tick leaves undone waits for the next, in order. */
export interface TickOptions {
  /** Handle no more events than this. */
  maxEvents?: number;
  /** Begin no further hook after this long. At least one event is handled. */
  budgetMs?: number;
  /** If nothing is waiting, sleep this long at most for the first event. */
  waitMs?: number;
}

/** Options of the `close` methods that let work in progress end first. */
export interface CloseOptions {
  /** After this long, what is still open is cut. */
  deadlineMs?: number;
}

const TICK_OPTIONS = ["maxEvents", "budgetMs", "waitMs"];

type Mode = "startEventLoop" | "startSleepyTicking" | "runFixedStep";

const cores = new WeakMap<object, PumpCore>();

/** The inside of a pump, for the classes that live on it. */
export function coreOf(pump: EventPump): PumpCore {
  const core = cores.get(pump);
  if (core === undefined) throw invalidArgument("The pump", "an EventPump", pump);
  core.assertOpen();
  return core;
}

export function readDeadline(options: CloseOptions, defaultMs: number): number {
  checkOptions("close", options, ["deadlineMs"]);
  return checkNotNegative("deadlineMs", options.deadlineMs ?? defaultMs);
}

/**
 * Owns an I/O thread, on which its sockets live, and runs their hooks on this thread, only when it
 * is turned: by `tick`, `startEventLoop` or `runFixedStep`.
 */
export class EventPump {
  readonly #core: PumpCore;
  readonly #waker: Waker;
  #mode: Mode | undefined;
  #exitPosted = false;
  #endEventLoop: (() => void) | undefined;
  #onPost: ((value: unknown) => unknown) | undefined;

  constructor(options: EventPumpOptions = {}) {
    checkOptions("EventPump", options, ["ioEntry", "maxBacklogBytes", "ioTimeoutMs"]);
    const { ioEntry, maxBacklogBytes = 32 * MiB, ioTimeoutMs = 30_000 } = options;
    const core = new PumpCore({
      entry: findIoEntry(ioEntry),
      maxBacklogBytes: checkInteger("maxBacklogBytes", maxBacklogBytes, 1024, 1024 * MiB),
      ioTimeoutMs: checkPositive("ioTimeoutMs", ioTimeoutMs),
    });
    this.#core = core;
    this.#waker = new Waker(core);
    cores.set(this, core);
    core.link.register(ROOT, {
      posted: (value) => core.errors.run(undefined, () => this.#onPost?.(deserialize(value))),
      exitPosted: () => (this.#exitPosted = true),
    } satisfies RootEvents);
  }

  /** Whether `close` was called. */
  get closed(): boolean {
    return this.#core.closed;
  }

  /**
   * Whether a tick has come upon a `postEventLoopExit`. For loops of your own; `startEventLoop` and
   * `runFixedStep` reset it as they return.
   */
  get exitPosted(): boolean {
    return this.#exitPosted;
  }

  /** Runs the hooks of what had arrived when it began, and gives how many events it handled. */
  tick(options?: TickOptions): number {
    const core = this.#core;
    core.assertTurnable();
    let handled: number;
    if (options === undefined) {
      handled = core.turn(Infinity, Infinity);
    } else {
      checkOptions("tick", options, TICK_OPTIONS);
      const maxEvents = checkPositive("maxEvents", options.maxEvents ?? Infinity);
      const budgetMs = checkNotNegative("budgetMs", options.budgetMs ?? Infinity);
      if (options.waitMs !== undefined) core.sleep(checkNotNegative("waitMs", options.waitMs));
      handled = core.turn(maxEvents, budgetMs);
    }
    if (this.#mode === "startSleepyTicking") this.#waker.arm();
    else if (this.#exitPosted) this.#endEventLoop?.();
    return handled;
  }

  /**
   * Runs hooks as events arrive, beside Node's own timers and promises. Resolves after
   * `postEventLoopExit` or `close`, and rejects if the I/O thread dies.
   */
  startEventLoop(): Promise<void> {
    this.#enter("startEventLoop");
    const core = this.#core;
    return new Promise((resolve, reject) => {
      const end = (error?: Error): void => {
        if (this.#mode !== "startEventLoop") return;
        this.#waker.stop();
        this.#mode = this.#endEventLoop = core.turnEventLoop = undefined;
        this.#exitPosted = false;
        if (error === undefined) resolve();
        else reject(error);
      };
      const turn = (): void => {
        try {
          this.tick();
          this.#waker.arm();
        } catch (error) {
          end(toError(error));
        }
      };
      this.#endEventLoop = end;
      core.turnEventLoop = turn;
      this.#waker.start(turn);
      if (this.#exitPosted) end();
    });
  }

  /** Ends `startEventLoop` or `runFixedStep`, once what was posted before it has run. */
  postEventLoopExit(): void {
    // Shutting down twice is no mistake.
    if (!this.closed) this.post(() => (this.#exitPosted = true));
  }

  /**
   * For hosts with a message loop of their own. Calls `onTickNeeded` when there is work, and not
   * again until `tick` has run; again if that tick left work behind.
   */
  startSleepyTicking(onTickNeeded: () => unknown): void {
    checkFunction("onTickNeeded", onTickNeeded);
    this.#enter("startSleepyTicking");
    this.#waker.start(onTickNeeded);
  }

  /** Stops the calls to `onTickNeeded`. */
  stopSleepyTicking(): void {
    if (this.#mode !== "startSleepyTicking") return;
    this.#mode = undefined;
    this.#waker.stop();
  }

  /**
   * A game loop that blocks this thread: sleeps, ticks and calls `step`, `hz` times a second with
   * no drift. Returns when `step` gives `false`, or after `postEventLoopExit` or `close`.
   */
  runFixedStep(options: FixedStepOptions, step: (step: Step) => unknown): void {
    const clock = new StepClock(options);
    const caps = { maxEvents: options.maxEvents, budgetMs: options.budgetMs };
    checkFunction("The step", step);
    this.#core.assertTurnable();
    this.#enter("runFixedStep");
    const isOver = (): boolean => this.#exitPosted || this.closed;
    try {
      while (!isOver()) {
        if (options.tickBetweenSteps && clock.earlyMs > 0) {
          this.#core.sleep(clock.earlyMs);
          this.tick({
            ...caps,
            budgetMs: Math.min(Math.max(clock.earlyMs, 0), caps.budgetMs ?? Infinity),
          });
          continue;
        }
        clock.sleepUntilDue();
        this.tick(caps);
        if (isOver()) break;
        const result = step(clock.takeStep());
        if (result === false) break;
        if (isThenable(result)) {
          throw invalidArgument("The step", "synchronous, as this loop runs no promises", result);
        }
      }
    } finally {
      this.#mode = undefined;
      this.#exitPosted = false;
    }
  }

  /** Runs `work` in the next tick, as a hook would run. */
  post(work: () => unknown): void {
    const core = this.#core;
    checkFunction("What is posted", work);
    core.assertOpen();
    core.post(() => core.errors.run(undefined, work));
  }

  /**
   * For a layer with hooks of its own. Calls `hook` now and follows its promise, if it gives one,
   * also in a blocked loop. Then `onError` (default: the pump's) or `onDone` runs as a hook: at once
   * during a tick, and otherwise in the next. A closed pump calls nothing.
   */
  runHook(hook: () => unknown, onError?: (error: Error) => unknown, onDone?: () => unknown): void {
    checkFunction("The hook", hook);
    if (onError !== undefined) checkFunction("onError", onError);
    if (onDone !== undefined) checkFunction("onDone", onDone);
    runHook(this.#core, hook, onError, onDone);
  }

  /**
   * A port to transfer to another thread, where `new RemotePump(handle)` posts to this pump. With
   * `onPost`, this handle's values go there and not to the pump's own hook.
   */
  createHandle(onPost?: (value: unknown) => unknown): MessagePort {
    const { link, errors } = this.#core;
    this.#core.assertOpen();
    if (onPost === undefined) return link.call(link.root, "createPostPort", [ROOT]);
    checkFunction("A handle's onPost hook", onPost);
    const id = link.newId();
    link.register(id, {
      posted: (value) => errors.run(undefined, () => onPost(deserialize(value))),
      closed: () => link.unregister(id),
    } satisfies HandleEvents);
    return link.call(link.root, "createPostPort", [id]);
  }

  /** Sets the hook for values that other threads post through a `RemotePump`. */
  onPost(hook: (value: unknown) => unknown): this {
    this.#onPost = checkFunction("The onPost hook", hook);
    return this;
  }

  /** Sets the hook for errors of timers, of posts, and of owners with no `onError` of their own. */
  onError(hook: (error: Error) => unknown): this {
    this.#core.errors.setHook(hook);
    return this;
  }

  /** The pump's figures. Reads shared memory, and so needs no tick and does not block. */
  stats(): PumpStats {
    if (!this.closed) this.#core.assertOpen();
    return readStats(this.#core);
  }

  /**
   * Closes all that lives on the pump and ends its thread. Blocks while output that is already
   * queued leaves, for `deadlineMs` at most (default: 1000). No hook runs afterwards.
   */
  close(options: CloseOptions = {}): void {
    const deadlineMs = readDeadline(options, 1000);
    if (this.closed) return;
    this.stopSleepyTicking();
    this.#endEventLoop?.();
    this.#core.close(() => this.#shutDown(deadlineMs));
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #enter(mode: Mode): void {
    this.#core.assertOpen();
    if (this.#mode !== undefined) {
      const message = `Cannot call ${mode}() while ${this.#mode}() is running. End that first.`;
      throw new LacewingError("LW_PUMP_BUSY", message);
    }
    this.#mode = mode;
  }

  #shutDown(deadlineMs: number): void {
    const { link, residents } = this.#core;
    try {
      link.call(link.root, "shutDown", [deadlineMs], deadlineMs);
    } catch (error) {
      // A dead thread has no sockets left, which is all that was asked for.
      if (!link.thread.isDead) throw error;
    } finally {
      link.thread.stop();
      for (const resident of residents) resident.pumpClosed();
      residents.clear();
    }
  }
}
