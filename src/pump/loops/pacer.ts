import { sharedCells } from "../../bridge/lane.js";
import { BRIEF_FLOOD, PumpCore } from "../core.js";
import type { FloodLimits } from "../journal.js";
import { LateSteps } from "./late-steps.js";
import type { LoopSettings } from "./options.js";
import { Oversleep } from "./oversleep.js";
import type { Step } from "./step.js";

/** No hook begins this close to a step, because the hook would end after the step is due. */
const QUIET_MS = 0.3;

/**
 * Under a steady stream of messages, tick only this often. Waking the thread costs as much as
 * handling a hundred messages.
 */
const BUSY_TICK_MS = 4;

const neverNotified = sharedCells(1);

/**
 * Decides when a game loop steps, ticks and sleeps. Due times count from one origin on the
 * monotonic clock, so that errors do not add up. Before every step, one tick handles the messages
 * of each peer that is not flooding, so that a loop which is always late still serves its peers.
 */
export class Pacer {
  readonly ticksBetweenSteps: boolean;
  /** Whether the loop was told to end. */
  readonly isOver: () => boolean;
  /** Set only with the option `onLateStep`. */
  readonly lateSteps: LateSteps | undefined;
  readonly #core: PumpCore;
  readonly #deltaMs: number;
  readonly #settings: LoopSettings;
  readonly #quietMs: number;
  readonly #oversleep: Oversleep;
  #origin = 0;
  #slot = 0;
  #index = 0;
  #steppedAt = 0;
  /** How long the last step's body took. */
  #bodyMs = 0;
  /** When the last tick between steps ended, and the pump's traffic until then. */
  #tickedAt = 0;
  #traffic = { received: 0, sent: 0 };
  #noTickUntil = 0;

  constructor(core: PumpCore, settings: LoopSettings, isOver: () => boolean) {
    this.isOver = isOver;
    this.ticksBetweenSteps = settings.tickBetweenSteps;
    this.lateSteps = settings.onLateStep && new LateSteps(core, settings.onLateStep);
    this.#core = core;
    this.#settings = settings;
    this.#deltaMs = 1000 / settings.hz;
    this.#quietMs = Math.min(QUIET_MS, this.#deltaMs / 10);
    this.#oversleep = new Oversleep(this.#deltaMs, settings.maxSpinMs);
  }

  /** How long it is until the next step is due. */
  get earlyMs(): number {
    return this.#dueAt - this.#core.pacingTime();
  }

  /** How long the loop may sleep from now on, and still be on time. */
  get sleepMs(): number {
    const time = this.#core.pacingTime();
    return this.#dueAt - this.#oversleep.spinMs(time) - time;
  }

  /** How long to delay the next tick, so that more messages gather for it. */
  get tickDelayMs(): number {
    return this.#noTickUntil - this.#core.pacingTime();
  }

  /** Whether a tick may still begin before the next step. */
  get hasTimeToTick(): boolean {
    return this.ticksBetweenSteps && this.earlyMs - this.#quietMs > 0;
  }

  endTickDelay(): void {
    this.#noTickUntil = 0;
  }

  /** Makes the first step due now. */
  start(): void {
    this.#origin = this.#steppedAt = this.#core.pacingTime();
    this.lateSteps?.start();
  }

  stop(): void {
    this.lateSteps?.stop();
  }

  /** Begins the wait for the next step. With `tickBetweenSteps`, runs the wait's first tick. */
  beginWait(): void {
    this.lateSteps?.bodyEnded();
    this.#core.checkHealth();
    this.#bodyMs = this.#core.pacingTime() - this.#steppedAt;
    if (!this.ticksBetweenSteps) return;
    // Commands from the step's body must not count as answers to messages in `#tick`.
    this.#traffic = this.#core.traffic;
    const leftMs = this.earlyMs - this.#quietMs;
    // Flooding peers get only the time that is left. Other peers may make the step late, because
    // their input would otherwise fall further and further behind.
    const flood = { ...BRIEF_FLOOD, totalMs: leftMs > 0 ? leftMs : this.#floodMsWhenLate() };
    this.#tick(Math.min(this.#settings.budgetMs, Math.max(this.#deltaMs, this.#bodyMs)), flood);
  }

  /** Ticks, if there is work and time for it before the step. Returns whether it ticked. */
  tickWhileWaiting(): boolean {
    if (!this.ticksBetweenSteps || !this.#core.hasWork() || this.tickDelayMs > 0) return false;
    const leftMs = this.earlyMs - this.#quietMs;
    if (leftMs > 0) this.#tick(Math.min(this.#settings.budgetMs, leftMs), BRIEF_FLOOD);
    return leftMs > 0;
  }

  /** Blocks until hooks have run (true), or until the step is due (false). */
  blockUntilTickOrDue(): boolean {
    this.#core.backend.virtualLoop?.refuseToBlock("runFixedStep()");
    while (this.earlyMs > 0) {
      if (this.tickWhileWaiting()) return true;
      this.lateSteps?.waitBegan(this.#dueAt);
      const { sleepMs, tickDelayMs } = this;
      if (tickDelayMs > 0 && tickDelayMs < sleepMs) Atomics.wait(neverNotified, 0, 0, tickDelayMs);
      else if (sleepMs > 0) this.#sleep(sleepMs, tickDelayMs <= 0);
    }
    return false;
  }

  overslept(lateMs: number): void {
    this.#oversleep.record(lateMs, this.#core.pacingTime());
  }

  /** Ends the wait. Returns the step, or `undefined` if the loop is over. */
  takeStep(): Step | undefined {
    const firstDueAt = this.#dueAt;
    const lagMs = -this.earlyMs;
    const skipped = lagMs > this.#settings.maxLagMs ? Math.floor(lagMs / this.#deltaMs) : 0;
    this.#slot += skipped;
    if (!this.ticksBetweenSteps && !this.isOver()) {
      // This step's only tick delays the step, so a late loop allows floods less time.
      const extraMs = Math.max(this.#deltaMs / 6 - lagMs, BRIEF_FLOOD.extraMs);
      const totalMs = Math.max(this.#deltaMs - this.#bodyMs, this.#floodMsWhenLate());
      this.#core.assertCanTick();
      this.#core.tick(this.#settings.maxEvents, this.#settings.budgetMs, { extraMs, totalMs });
    }
    if (this.isOver()) return undefined;
    const time = (this.#steppedAt = this.#core.pacingTime());
    // Skipping steps must not hide the stall that caused it.
    this.#core.stepLateness.record(time - firstDueAt);
    const step = {
      index: this.#index++,
      deltaMs: this.#deltaMs,
      lateMs: time - this.#dueAt,
      skipped,
    };
    this.#slot++;
    this.lateSteps?.stepBegan(step, time - firstDueAt);
    // `onLateStep` may have ended the loop.
    return this.isOver() ? undefined : step;
  }

  get #dueAt(): number {
    return this.#origin + this.#slot * this.#deltaMs;
  }

  /**
   * The time for flooding peers when the loop is late. A quarter of a step lets a loop with a short
   * body catch up. A loop with a long body gives them a third of its time.
   */
  #floodMsWhenLate(): number {
    return Math.max(this.#deltaMs / 4, this.#bodyMs / 2);
  }

  /**
   * Ticks, and delays the next tick if more than one message arrived per millisecond. There is no
   * delay if half or more were answered, since those peers are waiting. A delay never skips the
   * last tick before the step.
   */
  #tick(budgetMs: number, flood: FloodLimits): void {
    const core = this.#core;
    core.assertCanTick();
    core.tick(this.#settings.maxEvents, budgetMs, flood);
    const time = core.pacingTime();
    const traffic = core.traffic;
    const received = traffic.received - this.#traffic.received;
    const isBusy =
      received > time - this.#tickedAt && received > 2 * (traffic.sent - this.#traffic.sent);
    const lastTickAt = this.#dueAt - 2 * this.#quietMs;
    this.#tickedAt = time;
    this.#traffic = traffic;
    if (!isBusy || core.isBehind) this.endTickDelay();
    else if (time >= lastTickAt) this.#noTickUntil = this.#dueAt;
    else this.#noTickUntil = Math.min(time + BUSY_TICK_MS, lastTickAt);
  }

  #sleep(sleepMs: number, wakesForWork: boolean): void {
    const wakeAt = this.#core.pacingTime() + sleepMs;
    if (wakesForWork && this.ticksBetweenSteps && this.earlyMs > this.#quietMs)
      this.#core.sleep(sleepMs);
    else Atomics.wait(neverNotified, 0, 0, sleepMs);
    // A sleep that an event cut short says nothing of the system's timer.
    const lateMs = this.#core.pacingTime() - wakeAt;
    if (lateMs >= 0) this.overslept(lateMs);
  }
}
