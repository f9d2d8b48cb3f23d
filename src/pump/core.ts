import { AsyncContext } from "../util/async-context.js";
import { closedError, LacewingError } from "../util/errors.js";
import { Queue } from "../util/queue.js";
import { Alarms, type Alarm } from "./alarms.js";
import type { Backend } from "./backend.js";
import { BlockedLoopDetector } from "./blocked-loop/detector.js";
import { PromiseWatch } from "./blocked-loop/promise-watch.js";
import { Watchdog } from "./blocked-loop/watchdog.js";
import { CurrentEvent } from "./current-event.js";
import { ErrorRoute } from "./error-route.js";
import { EventQueue } from "./event-queue.js";
import type {
  EventSource,
  FloodLimits,
  Journal,
  Outcome,
  Recorder,
  Replayer,
  TickPlan,
} from "./journal.js";
import { Link } from "./link.js";
import { HistogramRecorder } from "./stats.js";
import type { TickObserver } from "./tick-observer.js";

/** The longest that `sleep` goes without checking that the backend is alive. */
const LIVENESS_CHECK_MS = 1000;

/** The flood limits for a tick that another tick will soon follow. */
export const BRIEF_FLOOD: FloodLimits = { extraMs: 1, totalMs: Infinity };
/** For a tick whose caller has set limits of its own. */
export const ANY_FLOOD: FloodLimits = { extraMs: Infinity, totalMs: Infinity };

/** An object that must be told when its pump closes. */
export interface CloseListener {
  /** The I/O thread is gone. No hook may run from here on. */
  pumpClosed(): void;
}

/** The internals of an `EventPump`: its posts, events and alarms, and the tick that runs them. */
export class PumpCore {
  readonly backend: Backend;
  readonly recorder: Recorder | undefined;
  readonly replayer: Replayer | undefined;
  readonly link: Link;
  readonly errors: ErrorRoute = new ErrorRoute(this);
  readonly promises: PromiseWatch = new PromiseWatch(this);
  readonly blockedLoop = new BlockedLoopDetector((error) => this.errors.reportApart(error));
  readonly watchdog: Watchdog;
  readonly current = new CurrentEvent();
  readonly closeListeners = new Set<CloseListener>();
  /** The `Waker`'s callback. Called after each tick, and when work is added outside a tick. */
  onChange: (() => void) | undefined;
  /**
   * Set while `startEventLoop` or `steps` runs, which also means that Node's loop is not blocked.
   */
  tickOnNodeLoop: (() => void) | undefined;
  observer: TickObserver | undefined;
  isTicking = false;
  closed = false;
  ticks = 0;
  events = 0;
  busyMs = 0;
  readonly tickTime = new HistogramRecorder();
  readonly stepLateness = new HistogramRecorder();

  readonly #posts = new Queue<{ readonly work: () => void; readonly time: number }>();
  readonly #events: EventSource;
  readonly #alarms = new Alarms();
  #returnedAt: number;
  #ticksAtReturn = 0;
  #retainCount = 0;
  #isTurned = false;
  #afterTick: (() => void) | undefined;

  constructor(backend: Backend) {
    this.backend = backend;
    this.link = new Link(backend);
    this.recorder = backend.recorder;
    this.replayer = backend.replayer;
    this.#events =
      this.replayer?.createEvents(this.link, this.current) ??
      new EventQueue(backend, this.link, this.current);
    this.#returnedAt = backend.pacingTime();
    this.watchdog = new Watchdog(() => {
      this.backend.probe();
      this.blockedLoop.check();
    });
    // Output between here and a blocked loop's first tick must not get stuck either.
    this.blockedLoop.leaveNodeLoop();
  }

  get journal(): Journal | undefined {
    return this.recorder ?? this.replayer;
  }

  /** Gives what `work` gives. A replay gives that again, without calling it. */
  capture<Result>(work: () => Result): Result {
    const { journal } = this;
    return journal === undefined ? work() : journal.capture(work);
  }

  now(): number {
    return this.backend.now();
  }

  pacingTime(): number {
    return this.backend.pacingTime();
  }

  get eventTime(): number {
    const { time } = this.current;
    return Number.isNaN(time) ? this.now() : time;
  }

  assertOpen(): void {
    if (this.closed) throw closedError("EventPump");
    this.backend.assertAlive();
  }

  /** Throws if the pump is closed, dead, or already in a tick. */
  assertCanTick(): void {
    this.assertOpen();
    if (this.isTicking) {
      const message = "A hook cannot turn the pump that is running it. Use pump.post() instead.";
      throw new LacewingError("LW_PUMP_BUSY", message);
    }
  }

  /** Throws if the I/O thread has died, even where nothing has reported that yet. */
  checkHealth(): void {
    if (this.closed) return;
    this.watchdog.probeIfDue();
    this.backend.assertAlive();
  }

  /** Runs `work` in the next tick, with the present `eventTime`. It must not throw. */
  post(work: () => void): void {
    if (this.closed) return;
    this.#posts.push({ work, time: this.eventTime });
    if (!this.isTicking) this.onChange?.();
  }

  /** As `post`, in a copy of the caller's async context. For work that runs a user's callback. */
  postInContext(work: () => void): void {
    const context = new AsyncContext();
    this.post(() => context.run(work));
  }

  /**
   * As `post`, but `work` counts as an event of the connection `id`, and waits for its fair turn.
   * It must set `current.time`.
   */
  postFor(id: number, work: () => void): void {
    if (this.closed) return;
    this.#events.defer(id, work);
    if (!this.isTicking) this.onChange?.();
  }

  /** Runs `work` once these ids have no events left in the peer queues, which may be at once. */
  afterEventsOf(ids: readonly number[], work: () => void): void {
    this.#events.afterQueuesOf(ids, work);
  }

  setAlarm(alarm: Alarm, dueAt: number): void {
    if (this.closed) return;
    this.#alarms.set(alarm, dueAt);
    if (!this.isTicking) this.onChange?.();
  }

  cancelAlarm(alarm: Alarm): void {
    this.#alarms.cancel(alarm);
  }

  get nextAlarmAt(): number {
    return this.#alarms.nextDueAt;
  }

  /** Keeps the process alive until the matching `release`. */
  retain(): void {
    if (this.#retainCount++ === 0 && !this.closed) this.backend.keepProcessAlive(true);
  }

  release(): void {
    if (--this.#retainCount === 0 && !this.closed) this.backend.keepProcessAlive(false);
  }

  /** Tells the I/O thread whether this pump is being turned, so that it can warn if not. */
  setTurned(isTurned: boolean): void {
    if (isTurned === this.#isTurned || this.closed) return;
    this.#isTurned = isTurned;
    this.backend.toggleTurned();
  }

  hasWork(): boolean {
    if (this.replayer !== undefined) return this.#events.hasEvents;
    return (
      this.#events.hasEvents ||
      this.#posts.length > 0 ||
      (!this.#alarms.isEmpty && this.nextAlarmAt <= this.pacingTime())
    );
  }

  /** Whether the last tick left some events unhandled. */
  get isBehind(): boolean {
    return this.#events.isBehind;
  }

  /** Running totals of the messages received from peers, and of the commands sent. */
  get traffic(): { received: number; sent: number } {
    return { received: this.#events.peerMessages, sent: this.link.commands };
  }

  /** Whether a loop is running on Node's loop, and a replay has no more ticks for it. */
  get hasReplayedLoop(): boolean {
    const upNext = this.replayer?.upNext;
    return (upNext === "loopEnd" || upNext === "end") && this.tickOnNodeLoop !== undefined;
  }

  /** Whether to stop waiting and tick. A dead backend counts, because ticking reports its death. */
  needsTick(): boolean {
    return this.hasWork() || this.backend.isDead || this.hasReplayedLoop;
  }

  /** Blocks until there is work, for `waitMs` at most. */
  sleep(waitMs: number): void {
    if (this.replayer !== undefined) return;
    const until = this.pacingTime() + waitMs;
    this.setTurned(true);
    while (!this.needsTick()) {
      const time = this.pacingTime();
      if (time >= until) return;
      const sleepMs = Math.min(until - time, this.nextAlarmAt - time, LIVENESS_CHECK_MS);
      if (!this.backend.sleep(sleepMs)) this.watchdog.probeIfDue();
      this.#recordReturn();
    }
    this.backend.assertAlive();
  }

  /**
   * Handles the work that is waiting now, but not the work that this causes. Returns how much it
   * handled. `flood` limits the time for events beyond their peer's share; the rest of those stay
   * for the next tick.
   */
  tick(maxEvents: number, budgetMs: number, flood?: FloodLimits): number {
    this.ticks++;
    this.setTurned(true);
    if (this.replayer !== undefined) return this.#replayTick(this.replayer);
    if (this.hasWork()) {
      // A capped tick starts with a different source each time, so that none starves the others.
      const firstSource = maxEvents === Infinity && budgetMs === Infinity ? 0 : this.ticks % 3;
      return this.#workApart({ time: this.pacingTime(), firstSource, maxEvents }, budgetMs, flood);
    }
    this.recorder?.tickWasEmpty();
    this.watchdog.countEmptyTick();
    this.onChange?.();
    return 0;
  }

  /** Ends all work. From a hook, `shutDown` waits for the hook's end, so that its reply leaves. */
  close(shutDown: () => void): void {
    this.setTurned(true);
    this.closed = true;
    this.#posts.clear();
    this.#events.clear();
    this.#alarms.clear();
    if (this.isTicking) this.#afterTick = shutDown;
    else shutDown();
  }

  #replayTick(replayer: Replayer): number {
    // A program that has changed may have posts where the recording had no work.
    const forPosts = { time: this.pacingTime(), firstSource: 0, maxEvents: Infinity };
    const plan = replayer.beginTick() ?? (this.#posts.length > 0 ? forPosts : undefined);
    const handled = plan === undefined ? 0 : this.#workApart(plan, Infinity, ANY_FLOOD);
    if (plan === undefined) this.onChange?.();
    replayer.assertFaithful();
    return handled;
  }

  /** Keeps the async context of whoever turns the pump apart from all that the tick runs. */
  #workApart(plan: TickPlan, budgetMs: number, flood: FloodLimits | undefined): number {
    return AsyncContext.runTick(this.errors.origin, () => this.#work(plan, budgetMs, flood));
  }

  #work(plan: TickPlan, budgetMs: number, flood: FloodLimits | undefined): number {
    const { time: began, firstSource, maxEvents } = plan;
    let posts = this.#posts.length;
    let handled = 0;
    this.isTicking = true;
    this.recorder?.tickBegan(plan);
    this.#events.beginTick(began, flood ?? this.#defaultFlood(began));
    this.link.beginTick();
    this.observer?.tickBegan();
    try {
      let source = firstSource;
      while (source < firstSource + 3 && !this.closed) {
        let outcome: Outcome;
        if (source % 3 === 0) outcome = posts-- > 0 ? this.#runPost() : "none";
        else if (source % 3 === 1) outcome = this.#events.runNext();
        else outcome = this.#fireAlarm(began);
        this.observer?.eventEnded();

        if (outcome === "none") source++;
        else if (outcome === "handled" && ++handled >= maxEvents) break;
        else if (budgetMs !== Infinity && handled > 0 && this.pacingTime() - began >= budgetMs)
          break;
      }
      if (source < firstSource + 3) this.recorder?.tickWasCut(handled);
    } finally {
      this.isTicking = false;
      this.current.time = NaN;
      this.link.endTick();
      this.observer?.tickEnded();
      this.events += handled;
      const tookMs = this.#recordReturn() - began;
      this.busyMs += tookMs;
      this.tickTime.record(tookMs);
      this.#afterTick?.();
      this.onChange?.();
    }
    // Without this, a loop that always has timers to run would never probe the backend.
    this.watchdog.probeIfDue();
    return handled;
  }

  /**
   * Allows floods a quarter of the time that the caller spends on its own work between two ticks.
   * So a flood can take a fifth of the thread, at any frame rate.
   */
  #defaultFlood(time: number): FloodLimits {
    const betweenMs = (time - this.#returnedAt) / (this.ticks - this.#ticksAtReturn);
    return { extraMs: Math.max(betweenMs / 4, BRIEF_FLOOD.extraMs), totalMs: Infinity };
  }

  /** Records and returns the time of a return to the caller. Empty ticks skip this clock read. */
  #recordReturn(): number {
    this.#ticksAtReturn = this.ticks;
    return (this.#returnedAt = this.pacingTime());
  }

  #runPost(): Outcome {
    const post = this.#posts.shift();
    if (post === undefined) return "none";
    this.current.time = post.time;
    post.work();
    return "handled";
  }

  #fireAlarm(time: number): Outcome {
    const alarm = this.#alarms.takeDue(time);
    if (alarm === undefined) return "none";
    this.current.time = alarm.dueAt;
    alarm.fire();
    return "handled";
  }
}
