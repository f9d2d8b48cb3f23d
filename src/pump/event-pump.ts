import { deserialize } from "node:v8";
import type { MessagePort } from "node:worker_threads";
import type { RecordingEvents } from "../bridge/protocol/recording.js";
import { ROOT, type HandleEvents, type RootEvents } from "../bridge/protocol/root.js";
import type { FilePath } from "../shared/files/paths.js";
import {
  integer,
  limit,
  notNegative,
  optional,
  readOptions,
  type OptionTable,
} from "../shared/options/table.js";
import { AsyncContext } from "../util/async-context.js";
import { MiB } from "../util/bytes.js";
import { checkFunction, checkNotNegative, checkOptions, checkPositive } from "../util/checks.js";
import { invalidArgument, LacewingError, toError } from "../util/errors.js";
import { isThenable } from "../util/type-guards.js";
import type { Backend } from "./backend.js";
import { ANY_FLOOD, BRIEF_FLOOD, PumpCore } from "./core.js";
import { AutoTicker } from "./loops/auto-ticker.js";
import {
  FIXED_STEP_OPTIONS,
  STEPS_OPTIONS,
  type FixedStepOptions,
  type StepsOptions,
} from "./loops/options.js";
import { Pacer } from "./loops/pacer.js";
import type { Step } from "./loops/step.js";
import { StepLoop } from "./loops/step-loop.js";
import { Waker } from "./loops/waker.js";
import {
  readRecord,
  readReplay,
  type RecordOptions,
  type ReplayOptions,
} from "./replay/options.js";
import { RecordingBackend } from "./replay/recording-backend.js";
import { ReplayBackend } from "./replay/replay-backend.js";
import { JournalledSteps } from "./replay/steps.js";
import { callHook, runHook, runPosted } from "./run-hook.js";
import { readStats, type PumpStats, type PumpTimings } from "./stats.js";
import { findIoEntry } from "./thread/entry.js";
import { ThreadBackend } from "./thread/thread-backend.js";

/** Options of an `EventPump`. */
export interface EventPumpOptions {
  /** For bundled applications: the file into which `lacewing-ts/io` was bundled. */
  ioEntry?: FilePath;
  /**
   * The size limit of each queue between the two threads. When the event queue is half full,
   * connections stop reading. When it is full, requests get 503 and new connections are refused.
   * Default: 32 MiB.
   */
  maxBacklogBytes?: number;
  /**
   * How long a call such as `host` waits for the I/O thread before it treats the thread as dead.
   * Default: 30,000.
   */
  ioTimeoutMs?: number;
  /** Writes all that the program hears to this file, for `replay`. It holds peers' passwords too. */
  record?: FilePath | RecordOptions | undefined;
  /** Gives the program a recorded run again, with no socket and as fast as it can go. */
  replay?: FilePath | ReplayOptions | undefined;
}

const OPTIONS = {
  ioEntry: findIoEntry,
  maxBacklogBytes: integer(32 * MiB, 1024, 1024 * MiB),
  ioTimeoutMs: limit(30_000),
  record: optional(readRecord),
  replay: optional(readReplay),
} satisfies OptionTable<EventPumpOptions>;

export { OPTIONS as PUMP_OPTIONS };

function createBackend(options: EventPumpOptions): Backend {
  const { record, replay, ...settings } = readOptions("EventPump", options, OPTIONS);
  if (record === undefined) return replay ? new ReplayBackend(replay) : new ThreadBackend(settings);
  if (replay === undefined) return new RecordingBackend(settings, record);
  throw new LacewingError("LW_INVALID_ARGUMENT", "A pump can record or replay, but not both.");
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

/** Options of the `close` methods that let work in progress finish first. */
export interface CloseOptions {
  /** Connections that are still open after this long are disconnected. */
  deadlineMs?: number;
}

/** `tick` checks these itself, because `readOptions` would allocate in every tick. */
const TICK_OPTIONS = ["maxEvents", "budgetMs", "waitMs"];

type Mode = "startEventLoop" | "startSleepyTicking" | "runFixedStep" | "steps";

const cores = new WeakMap<object, PumpCore>();
/** The backend for the pump that is made with these options, where that is not the usual one. */
const givenBackends = new WeakMap<object, Backend>();

/** Makes a pump that has no I/O thread, and learns all from `backend`. */
export function pumpOn(backend: Backend): EventPump {
  const options = {};
  givenBackends.set(options, backend);
  return new EventPump(options);
}

/**
 * Returns a pump's internals, for the classes that use the pump. Throws if it is closed or dead.
 */
export function coreOf(pump: EventPump): PumpCore {
  const core = cores.get(pump);
  if (core === undefined) throw invalidArgument("The pump", "an EventPump", pump);
  core.assertOpen();
  return core;
}

export function readDeadline(options: CloseOptions, defaultMs: number): number {
  return readOptions("close", options, { deadlineMs: notNegative(defaultMs) }).deadlineMs;
}

/**
 * Decides when your network callbacks (hooks) run. Sockets live on a background I/O thread, which
 * queues their events. A tick runs the hooks for those events on this thread. Run ticks with
 * `steps`, `startEventLoop`, `runFixedStep` or `tick`.
 */
export class EventPump {
  readonly #core: PumpCore;
  readonly #waker: Waker;
  readonly #autoTicker: AutoTicker;
  #mode: Mode | undefined;
  #exitPosted = false;
  #endEventLoop: (() => void) | undefined;
  #stepLoop: StepLoop | undefined;
  #onPost: HandleEvents["posted"] | undefined;

  constructor(options: EventPumpOptions = {}) {
    const backend = givenBackends.get(options) ?? createBackend(options);
    const core = new PumpCore(backend);
    this.#core = core;
    this.#waker = new Waker(core);
    this.#autoTicker = new AutoTicker(core, this.#waker, {
      isRunning: () => this.#mode !== undefined,
      isInStepBody: () => this.#stepLoop?.inBody === true,
    });
    cores.set(this, core);
    backend.onExit(() => this.#stepLoop?.wake());
    core.link.register(ROOT, {
      posted: (value) => this.#onPost?.(value),
      exitPosted: () => (this.#exitPosted = true),
      // The backend has seen it on its way here.
      recordingFailed: () => undefined,
    } satisfies RootEvents & RecordingEvents);
    core.recorder?.onFailure((error) => core.errors.reportApart(error));
  }

  /** Whether `close` was called. */
  get closed(): boolean {
    return this.#core.closed;
  }

  /**
   * Whether a tick has reached a `postEventLoopExit` request. Check it in a loop of your own. The
   * pump's own loops reset it when they end. In a replay it is also true once the recording is over.
   */
  get exitPosted(): boolean {
    const { replayer } = this.#core;
    if (replayer?.upNext !== "end") return this.#exitPosted;
    replayer.noteEndSeen();
    return true;
  }

  /**
   * The pump's clock, in milliseconds. It never goes back, and only the difference between two
   * readings has a meaning. `Timer` and `steps` go by it.
   */
  get now(): number {
    return this.#core.now();
  }

  /**
   * In a hook: when the I/O thread read the event, on the clock of `now`. In a `Timer`'s hook it is
   * the due time, and in a posted function what it was at the `post`. Elsewhere it is `now`.
   */
  get eventTime(): number {
    return this.#core.eventTime;
  }

  /** @internal Runs `work` with the `eventTime` of an event that was kept back. */
  withEventTime(time: number, work: () => void): void {
    const { current } = this.#core;
    const outerTime = current.time;
    current.time = time;
    try {
      work();
    } finally {
      current.time = outerTime;
    }
  }

  /** @internal Milliseconds since 1970. */
  get wallClock(): number {
    return this.#core.backend.wallClock();
  }

  /**
   * Runs the hooks for the events that are waiting, and returns how many events it handled. If one
   * peer has sent a flood of messages, some of those may stay for the next tick.
   */
  tick(options?: TickOptions): number {
    const core = this.#core;
    core.assertCanTick();
    if (this.#mode === undefined) core.blockedLoop.leaveNodeLoop();
    else if (this.#stepLoop?.inBody) throw tickInBody();
    let handled: number;
    if (options === undefined) {
      handled = core.tick(Infinity, Infinity);
    } else {
      checkOptions("tick", options, TICK_OPTIONS);
      const maxEvents = checkPositive("maxEvents", options.maxEvents ?? Infinity);
      const budgetMs = checkNotNegative("budgetMs", options.budgetMs ?? Infinity);
      const isCapped = options.maxEvents !== undefined || options.budgetMs !== undefined;
      if (options.waitMs !== undefined) core.sleep(checkNotNegative("waitMs", options.waitMs));
      handled = core.tick(maxEvents, budgetMs, isCapped ? ANY_FLOOD : undefined);
    }
    if (this.#mode === "startSleepyTicking") this.#waker.arm();
    else if (this.#exitPosted) this.#interrupt();
    return handled;
  }

  /**
   * A game loop: `for await (const step of pump.steps({ hz: 60 }))`. Hooks and Node's own event
   * loop run between steps. No hook begins while the body runs, even if it awaits. The loop ends
   * after `postEventLoopExit` or `close`, or when `signal` aborts. It throws if the I/O thread
   * dies.
   */
  steps(options: StepsOptions): AsyncIterableIterator<Step> {
    const { signal, ...settings } = readOptions("steps", options, STEPS_OPTIONS);
    const isOver = (): boolean => this.#isLoopOver() || signal?.aborted === true;
    const journalled = this.#core.journal && new JournalledSteps(this.#core, settings, isOver);
    const pacer = new Pacer(this.#core, journalled?.settings ?? settings, isOver);
    this.#assertNoMode("steps");
    return this.#runSteps(pacer, new StepLoop(this.#core, pacer, this.#waker), journalled, signal);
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
        this.#endEventLoop = core.tickOnNodeLoop = undefined;
        this.#leave();
        if (error === undefined) resolve();
        else reject(error);
      };
      const tick = (): void => {
        try {
          core.assertCanTick();
          const isReplayed = core.hasReplayedLoop;
          if (isReplayed) core.replayer?.endTurn();
          else core.tick(Infinity, Infinity, BRIEF_FLOOD);
          core.replayer?.assertFaithful();
          if (this.#exitPosted || isReplayed) end();
          this.#waker.arm();
        } catch (error) {
          end(toError(error));
        }
      };
      this.#endEventLoop = end;
      core.tickOnNodeLoop = tick;
      this.#waker.start(tick);
      if (this.#exitPosted) end();
    });
  }

  /** Ends `steps`, `startEventLoop` or `runFixedStep`, once what was posted before it has run. */
  postEventLoopExit(): void {
    // Asking a closed pump to exit is not an error.
    if (this.closed) return;
    this.#core.assertOpen();
    this.#core.post(() => (this.#exitPosted = true));
  }

  /**
   * For a program with its own scheduler. Calls `onTickNeeded` when events are waiting, so that you
   * can arrange a `tick`. It calls again only after that tick, when events are left or more arrive.
   */
  startSleepyTicking(onTickNeeded: () => unknown): void {
    checkFunction("onTickNeeded", onTickNeeded);
    this.#enter("startSleepyTicking");
    const core = this.#core;
    const given = new AsyncContext();
    // If `onTickNeeded` fails, it has probably arranged no tick, so report its error at once.
    const report = (error: unknown): void => core.errors.reportNow(error);
    this.#waker.start(() => new AsyncContext(given).run(callHook, core, onTickNeeded, report));
  }

  /** Stops the calls to `onTickNeeded`. */
  stopSleepyTicking(): void {
    if (this.#mode !== "startSleepyTicking") return;
    this.#mode = undefined;
    this.#waker.stop();
    this.#core.setTurned(false);
    this.#autoTicker.update();
  }

  /**
   * A game loop that blocks this thread. It sleeps, ticks and calls `step`, `hz` times a second
   * with no drift. It returns when `step` returns `false`, or after `postEventLoopExit` or `close`.
   */
  runFixedStep(options: FixedStepOptions, step: (step: Step) => unknown): void {
    const settings = readOptions("runFixedStep", options, FIXED_STEP_OPTIONS);
    const isOver = (): boolean => this.#isLoopOver();
    const { journal, replayer } = this.#core;
    const journalled = journal && new JournalledSteps(this.#core, settings, isOver);
    const pacer = new Pacer(this.#core, journalled?.settings ?? settings, isOver);
    const pace = (): Step | undefined => {
      pacer.beginWait();
      while (!pacer.isOver() && pacer.blockUntilTickOrDue());
      return pacer.takeStep();
    };
    checkFunction("The step", step);
    this.#core.assertCanTick();
    this.#enter("runFixedStep");
    this.#core.blockedLoop.leaveNodeLoop();
    try {
      pacer.start();
      while (!pacer.isOver()) {
        const next = replayer && journalled ? journalled.replayBlocked(replayer) : pace();
        const result = next !== undefined && journalled?.begin(next) !== false && step(next);
        if (result === false) break;
        if (isThenable(result)) {
          this.#core.errors.run(undefined, () => result);
          throw invalidArgument("The step", "synchronous here. To await, use pump.steps()", result);
        }
      }
    } finally {
      pacer.stop();
      this.#leave();
    }
    replayer?.assertFaithful();
  }

  /**
   * For the program's own inputs from outside, such as a random seed or a database's answer. It
   * gives what `work` gives, which may be a promise. A recording keeps that, and a replay gives it
   * again without calling `work`.
   */
  capture<Result>(work: () => Result): Result {
    return this.#core.capture(checkFunction("What is captured", work));
  }

  /** Runs `work` in the next tick, as a hook would run. */
  post(work: () => unknown): void {
    const core = this.#core;
    checkFunction("What is posted", work);
    core.assertOpen();
    core.postInContext(() => runPosted(core, work));
  }

  /**
   * For libraries that offer hooks of their own. Calls `hook` now, and waits for its promise if it
   * returns one, even in a blocked loop. Then calls `onError` (default: the pump's) or `onDone`: at
   * once if a tick is running, and otherwise in the next. A closed pump calls nothing.
   */
  runHook(hook: () => unknown, onError?: (error: Error) => unknown, onDone?: () => unknown): void {
    checkFunction("The hook", hook);
    if (onError !== undefined) checkFunction("onError", onError);
    if (onDone !== undefined) checkFunction("onDone", onDone);
    runHook(this.#core, hook, onError, onDone);
  }

  /**
   * Makes a port to transfer to another thread, where `new RemotePump(handle)` posts to this pump.
   * If you pass `onPost`, it receives this handle's values in place of the pump's `onPost` hook.
   */
  createHandle(onPost?: (value: unknown) => unknown): MessagePort {
    const { link } = this.#core;
    this.#core.assertOpen();
    if (onPost === undefined) return link.call(link.root, "createPostPort", [ROOT]);
    checkFunction("A handle's onPost hook", onPost);
    const id = link.newId();
    link.register(id, {
      posted: this.#postReceiver(onPost),
      closed: () => link.unregister(id),
    } satisfies HandleEvents);
    return link.call(link.root, "createPostPort", [id]);
  }

  /** Sets the hook for values that other threads post through a `RemotePump`. */
  onPost(hook: (value: unknown) => unknown): this {
    this.#onPost = this.#postReceiver(checkFunction("The onPost hook", hook));
    return this;
  }

  /**
   * Sets the hook for errors of timers, of posted functions, and of servers and clients that have
   * no `onError` of their own.
   */
  onError(hook: (error: Error) => unknown): this {
    this.#core.errors.setHook(hook);
    return this;
  }

  /** Returns the pump's counters. It needs no tick and does not block. */
  stats(): PumpStats {
    if (!this.closed) this.#core.assertOpen();
    const read = (): PumpStats => readStats(this.#core, this.#core.backend);
    return this.#core.journal?.input("stats", read) ?? read();
  }

  /** Histograms of how long ticks took and of how late steps began. Needs no tick. */
  timings(): PumpTimings {
    const { tickTime, stepLateness, journal } = this.#core;
    const read = (): PumpTimings => ({
      tickTime: tickTime.read(),
      stepLateness: stepLateness.read(),
    });
    return journal?.input("timings", read) ?? read();
  }

  /**
   * Closes the pump's servers, clients and pools, and ends its I/O thread. Blocks until queued
   * output has been sent, for at most `deadlineMs` (default: 1000). No hook runs afterwards.
   */
  close(options: CloseOptions = {}): void {
    const deadlineMs = readDeadline(options, 1000);
    if (this.closed) return;
    this.stopSleepyTicking();
    this.#interrupt();
    this.#core.close(() => this.#shutDown(deadlineMs));
    this.#autoTicker.update();
    if (!this.#core.isTicking) this.#core.replayer?.assertFaithful();
  }

  /** @internal Turns the pump whenever no mode does, until the returned function is called. */
  keepTurning(call: string, onStuck: (error: Error) => void): () => void {
    return this.#autoTicker.acquire(call, onStuck);
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  async *#runSteps(
    pacer: Pacer,
    loop: StepLoop,
    journalled: JournalledSteps | undefined,
    signal: AbortSignal | undefined,
  ): AsyncGenerator<Step, void> {
    if (this.closed) return;
    this.#enter("steps");
    const core = this.#core;
    const wake = (): void => loop.wake();
    this.#stepLoop = loop;
    core.tickOnNodeLoop = () => {
      if (!loop.inBody && !core.backend.isDead) this.tick();
    };
    this.#waker.start(wake);
    signal?.addEventListener("abort", wake);
    try {
      pacer.start();
      const { replayer } = core;
      const next = (): Promise<Step | undefined> =>
        (replayer && journalled?.replay(replayer)) ?? loop.next();
      for (
        let step;
        (step = await next()) && journalled?.begin(step) !== false;
        loop.inBody = false
      ) {
        loop.inBody = true;
        yield step;
      }
    } finally {
      pacer.stop();
      signal?.removeEventListener("abort", wake);
      this.#waker.stop();
      this.#stepLoop = core.tickOnNodeLoop = undefined;
      this.#leave();
      core.replayer?.assertFaithful();
    }
  }

  /** Gives each posted value to `hook`, in a new copy of the async context of this call. */
  #postReceiver(hook: (value: unknown) => unknown): HandleEvents["posted"] {
    const core = this.#core;
    const given = new AsyncContext();
    return (value) => {
      core.observer?.hookBegan("onPost");
      core.errors.runIn(new AsyncContext(given), undefined, () => hook(deserialize(value)));
    };
  }

  #isLoopOver(): boolean {
    return this.#exitPosted || this.closed;
  }

  /** Ends `startEventLoop`, or wakes `steps` so that it sees that it is over. */
  #interrupt(): void {
    this.#endEventLoop?.();
    this.#stepLoop?.wake();
  }

  #assertNoMode(wanted: Mode): void {
    this.#core.assertOpen();
    if (this.#mode === undefined) return;
    const message = `Cannot call ${wanted}() while ${this.#mode}() is running. End that first.`;
    throw new LacewingError("LW_PUMP_BUSY", message);
  }

  #enter(mode: Mode): void {
    this.#assertNoMode(mode);
    this.#mode = mode;
    this.#autoTicker.update();
    this.#core.setTurned(true);
    if (mode !== "runFixedStep") this.#core.blockedLoop.returnToNodeLoop();
  }

  #leave(): void {
    this.#core.journal?.loopEnded();
    this.#mode = undefined;
    this.#exitPosted = false;
    this.#core.setTurned(false);
    this.#autoTicker.update();
  }

  #shutDown(deadlineMs: number): void {
    const { backend, link, closeListeners } = this.#core;
    try {
      link.call(link.root, "shutDown", [deadlineMs], deadlineMs);
    } catch (error) {
      // A dead thread has no sockets left to close, so that is not a failure.
      if (!backend.isDead) throw error;
    } finally {
      backend.stop();
      for (const listener of closeListeners) listener.pumpClosed();
      closeListeners.clear();
    }
  }
}

function tickInBody(): LacewingError {
  const message = "No hook may run during the body of steps(), so tick() cannot be called there.";
  return new LacewingError("LW_PUMP_BUSY", message);
}
