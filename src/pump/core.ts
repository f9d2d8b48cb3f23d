import { closedError, LacewingError } from "../util/errors.js";
import { Queue } from "../util/queue.js";
import { Alarms, type Alarm } from "./alarms.js";
import { now } from "../util/clock.js";
import { ErrorRoute } from "./error-route.js";
import { HistogramRecorder } from "./histogram.js";
import { LIVENESS_CHECK_MS, type IoThreadSettings } from "./io-thread.js";
import { Link } from "./link.js";
import { PromiseWatch } from "./promise-watch.js";
import { Starvation } from "./starvation.js";
import { Watchdog } from "./watchdog.js";

/** Something that lives on a pump and must hear of its end. */
export interface CloseListener {
  /** The I/O thread is gone. No hook may run from here on. */
  pumpClosed(): void;
}

/** The inside of an `EventPump`: its three sources of work, and the turn that runs them. */
export class PumpCore {
  readonly link: Link;
  /** The URL of the I/O thread's file. */
  readonly ioEntry: string;
  readonly errors: ErrorRoute = new ErrorRoute(this);
  readonly promises: PromiseWatch = new PromiseWatch(this);
  readonly starvation = new Starvation((error) => this.errors.report(error));
  readonly watchdog: Watchdog;
  readonly closeListeners = new Set<CloseListener>();
  /** Told when work appears on this thread, and after each turn, while a mode runs on Node's loop. */
  onChange: (() => void) | undefined;
  /** Set while `startEventLoop` or `steps` runs, which also means that Node's loop is not blocked. */
  turnEventLoop: (() => void) | undefined;
  turning = false;
  closed = false;
  ticks = 0;
  events = 0;
  busyMs = 0;
  readonly tickTime = new HistogramRecorder();
  readonly stepLateness = new HistogramRecorder();

  readonly #posts = new Queue<() => void>();
  readonly #alarms = new Alarms();
  #keepers = 0;
  #attended = false;
  #afterTurn: (() => void) | undefined;

  constructor(settings: IoThreadSettings) {
    this.ioEntry = settings.entry;
    this.link = new Link(settings);
    this.watchdog = new Watchdog(() => {
      this.link.thread.probe();
      this.starvation.check();
    });
    // What is printed between here and a blocked loop's first tick must not get stuck either.
    this.starvation.leaveNodeLoop();
  }

  assertOpen(): void {
    if (this.closed) throw closedError("EventPump");
    this.link.thread.assertAlive();
  }

  /** Throws where a pump cannot be turned: when it is closed or dead, or already turning. */
  assertTurnable(): void {
    this.assertOpen();
    if (this.turning) {
      const message = "A hook cannot turn the pump that is running it. Use pump.post() instead.";
      throw new LacewingError("LW_PUMP_BUSY", message);
    }
  }

  /** Runs `work` in the next turn. It must not throw. */
  post(work: () => void): void {
    if (this.closed) return;
    this.#posts.push(work);
    if (!this.turning) this.onChange?.();
  }

  setAlarm(alarm: Alarm, dueAt: number): void {
    if (this.closed) return;
    this.#alarms.set(alarm, dueAt);
    if (!this.turning) this.onChange?.();
  }

  cancelAlarm(alarm: Alarm): void {
    this.#alarms.cancel(alarm);
  }

  get nextAlarmAt(): number {
    return this.#alarms.nextDueAt;
  }

  /** Keeps the process alive until the matching `release`. */
  retain(): void {
    if (this.#keepers++ === 0 && !this.closed) this.link.thread.keepProcessAlive(true);
  }

  release(): void {
    if (--this.#keepers === 0 && !this.closed) this.link.thread.keepProcessAlive(false);
  }

  /** Tells the I/O thread whether somebody turns this pump, so that it can speak up if nobody does. */
  setAttended(attended: boolean): void {
    if (attended === this.#attended || this.closed) return;
    this.#attended = attended;
    this.link.thread.flipAttendance();
  }

  hasWork(): boolean {
    return this.link.hasEvents || this.#posts.length > 0 || this.#alarms.hasDue;
  }

  /** Whether a wait for work is over. A turn is also what tells of the I/O thread's death. */
  needsTurn(): boolean {
    return this.hasWork() || this.link.thread.isDead;
  }

  /** Blocks until there is work, for `waitMs` at most. */
  sleep(waitMs: number): void {
    const until = now() + waitMs;
    this.setAttended(true);
    while (!this.needsTurn()) {
      const time = now();
      if (time >= until) return;
      const sleepMs = Math.min(until - time, this.nextAlarmAt - time, LIVENESS_CHECK_MS);
      if (!this.link.feed.sleep(sleepMs)) this.watchdog.probeIfDue();
    }
    this.link.thread.assertAlive();
  }

  /** Handles what is waiting now, and none of what that brings about. Gives the count. */
  turn(maxEvents: number, budgetMs: number): number {
    this.ticks++;
    this.setAttended(true);
    if (this.hasWork()) return this.#work(maxEvents, budgetMs);
    this.watchdog.countEmptyTick();
    this.onChange?.();
    return 0;
  }

  /** Ends all work. From a hook, `shutDown` waits for the hook's end, so that its reply leaves. */
  close(shutDown: () => void): void {
    this.setAttended(true);
    this.closed = true;
    this.#posts.clear();
    this.#alarms.clear();
    if (this.turning) this.#afterTurn = shutDown;
    else shutDown();
  }

  #work(maxEvents: number, budgetMs: number): number {
    const began = now();
    const { mark } = this.link.feed;
    let posts = this.#posts.length;
    let handled = 0;
    this.turning = true;
    this.link.beginBatch();
    try {
      // A capped tick starts with another source each time, so that no flood starves the others.
      const firstSource = maxEvents === Infinity && budgetMs === Infinity ? 0 : this.ticks % 3;
      for (let source = firstSource; source < firstSource + 3 && !this.closed;) {
        let ran: boolean;
        if (source % 3 === 0) ran = posts-- > 0 && this.#runPost();
        else if (source % 3 === 1) ran = this.link.dispatchEvent(mark);
        else ran = this.#ringAlarm(began);

        if (!ran) source++;
        else if (++handled >= maxEvents) break;
        else if (budgetMs !== Infinity && now() - began >= budgetMs) break;
      }
    } finally {
      this.turning = false;
      this.link.endBatch();
      this.events += handled;
      const tookMs = now() - began;
      this.busyMs += tookMs;
      this.tickTime.record(tookMs);
      this.#afterTurn?.();
      this.onChange?.();
    }
    // A loop that only ever runs timers would otherwise never look.
    this.watchdog.probeIfDue();
    return handled;
  }

  #runPost(): boolean {
    const work = this.#posts.shift();
    work?.();
    return work !== undefined;
  }

  #ringAlarm(time: number): boolean {
    const alarm = this.#alarms.takeDue(time);
    alarm?.ring();
    return alarm !== undefined;
  }
}
