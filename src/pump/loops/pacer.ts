import { sharedCells } from "../../bridge/lane.js";
import { BRIEF_FLOOD, PumpCore } from "../core.js";
import type { FloodLimits } from "../event-queue.js";
import type { LoopSettings } from "./options.js";
import { Oversleep } from "./oversleep.js";

/** What a game loop tells each step. */
export interface Step {
  /** How many steps ran before this one. */
  readonly index: number;
  /** The simulated time that a step covers, always `1000 / hz`. */
  readonly deltaMs: number;
  /** How long after its due time this step begins. */
  readonly lateMs: number;
}

/** No hook begins this close to a step: it would end, and its replies leave, after the due time. */
const QUIET_MS = 0.3;

/** Waking the thread costs as much as a hundred messages, so a steady stream is taken this often. */
const BUSY_TICK_MS = 4;

const neverNotified = sharedCells(1);

/**
 * Paces steps from one origin on the monotonic clock, so that errors do not add up, and fills the
 * time between them. Every step is preceded by one tick that hears each peer that is not flooding,
 * so that a loop which is always late still serves.
 */
export class Pacer {
  readonly ticksBetweenSteps: boolean;
  /** Whether the loop was told to end. */
  readonly isOver: () => boolean;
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
    this.#core = core;
    this.#settings = settings;
    this.#deltaMs = 1000 / settings.hz;
    this.#quietMs = Math.min(QUIET_MS, this.#deltaMs / 10);
    this.#oversleep = new Oversleep(this.#deltaMs, settings.maxSpinMs);
  }

  /** How long it is until the next step is due. */
  get earlyMs(): number {
    return this.#dueAt - this.#core.now();
  }

  /** How long it may sleep from now on, and still be on time. */
  get sleepMs(): number {
    const time = this.#core.now();
    return this.#dueAt - this.#oversleep.spinMs(time) - time;
  }

  /** How long the next tick should wait for more to gather. */
  get tickDelayMs(): number {
    return this.#noTickUntil - this.#core.now();
  }

  endTickDelay(): void {
    this.#noTickUntil = 0;
  }

  /** The first step is due now. */
  start(): void {
    this.#origin = this.#steppedAt = this.#core.now();
  }

  /** Begins the time between two steps. */
  beginWait(): void {
    this.#core.checkHealth();
    this.#bodyMs = this.#core.now() - this.#steppedAt;
    if (!this.ticksBetweenSteps) return;
    // What the step sent was no answer to a hook's message.
    this.#traffic = this.#core.traffic;
    const leftMs = this.earlyMs - this.#quietMs;
    // Floods get only the time that is left. The others may make the step late, since their inputs
    // would otherwise grow ever older.
    const flood = { ...BRIEF_FLOOD, totalMs: leftMs > 0 ? leftMs : this.#floodMsWhenLate() };
    this.#tick(Math.min(this.#settings.budgetMs, Math.max(this.#deltaMs, this.#bodyMs)), flood);
  }

  /** Runs hooks, if there are any to run and there is time for them. Tells whether it did. */
  tickWhileWaiting(): boolean {
    if (!this.ticksBetweenSteps || !this.#core.hasWork() || this.tickDelayMs > 0) return false;
    const leftMs = this.earlyMs - this.#quietMs;
    if (leftMs > 0) this.#tick(Math.min(this.#settings.budgetMs, leftMs), BRIEF_FLOOD);
    return leftMs > 0;
  }

  /** Blocks until hooks have run (true), or until the step is due (false). */
  blockUntilTickOrDue(): boolean {
    while (this.earlyMs > 0) {
      if (this.tickWhileWaiting()) return true;
      const { sleepMs, tickDelayMs } = this;
      if (tickDelayMs > 0 && tickDelayMs < sleepMs) Atomics.wait(neverNotified, 0, 0, tickDelayMs);
      else if (sleepMs > 0) this.#sleep(sleepMs, tickDelayMs <= 0);
    }
    return false;
  }

  overslept(lateMs: number): void {
    this.#oversleep.record(lateMs, this.#core.now());
  }

  /** Ends the time between two steps. Gives the step, unless the loop is over. */
  takeStep(): Step | undefined {
    const firstDueAt = this.#dueAt;
    const lagMs = -this.earlyMs;
    if (lagMs > this.#settings.maxLagMs) this.#slot += Math.floor(lagMs / this.#deltaMs);
    if (!this.ticksBetweenSteps && !this.isOver()) {
      // This is the only tick, and it holds the step up. A loop that is late has less to spare.
      const extraMs = Math.max(this.#deltaMs / 6 - lagMs, BRIEF_FLOOD.extraMs);
      const totalMs = Math.max(this.#deltaMs - this.#bodyMs, this.#floodMsWhenLate());
      this.#core.assertCanTick();
      this.#core.tick(this.#settings.maxEvents, this.#settings.budgetMs, { extraMs, totalMs });
    }
    if (this.isOver()) return undefined;
    const time = (this.#steppedAt = this.#core.now());
    // Skipping steps must not hide the stall that caused it.
    this.#core.stepLateness.record(time - firstDueAt);
    const step = { index: this.#index++, deltaMs: this.#deltaMs, lateMs: time - this.#dueAt };
    this.#slot++;
    return step;
  }

  get #dueAt(): number {
    return this.#origin + this.#slot * this.#deltaMs;
  }

  /** Little enough for a loop with time to spare to catch up, and a third of any other. */
  #floodMsWhenLate(): number {
    return Math.max(this.#deltaMs / 4, this.#bodyMs / 2);
  }

  /**
   * Holds the next tick back if this one heard over a message a millisecond. Not if many were
   * answered, since those peers are waiting, and not past the last moment before the step.
   */
  #tick(budgetMs: number, flood: FloodLimits): void {
    const core = this.#core;
    core.assertCanTick();
    core.tick(this.#settings.maxEvents, budgetMs, flood);
    const time = core.now();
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
    const wakeAt = this.#core.now() + sleepMs;
    if (wakesForWork && this.ticksBetweenSteps && this.earlyMs > this.#quietMs)
      this.#core.sleep(sleepMs);
    else Atomics.wait(neverNotified, 0, 0, sleepMs);
    // A sleep that an event cut short says nothing of the system's timer.
    const lateMs = this.#core.now() - wakeAt;
    if (lateMs >= 0) this.overslept(lateMs);
  }
}
