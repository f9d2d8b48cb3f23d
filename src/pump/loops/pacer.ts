import { sharedCells } from "../../bridge/lane.js";
import { BRIEF_FLOOD } from "../core.js";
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

/** What a game loop needs of its pump. */
export interface LoopHost {
  /** Whether the loop was told to end. */
  isOver(): boolean;
  now(): number;
  hasWork(): boolean;
  /** Whether the last tick left some of what was waiting for it. */
  isBehind(): boolean;
  /** Blocks until there is work, for `waitMs` at most. */
  sleep(waitMs: number): void;
  tick(maxEvents: number, budgetMs: number, flood: FloodLimits): void;
  /** Running totals of the messages heard from peers, and of the commands given. */
  traffic(): { heard: number; sent: number };
  /** Throws if the I/O thread has died. */
  checkHealth(): void;
  recordLateness(lateMs: number): void;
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
  readonly #pump: LoopHost;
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
  #traffic = { heard: 0, sent: 0 };
  #holdUntil = 0;

  constructor(pump: LoopHost, settings: LoopSettings) {
    this.ticksBetweenSteps = settings.tickBetweenSteps;
    this.#pump = pump;
    this.#settings = settings;
    this.#deltaMs = 1000 / settings.hz;
    this.#quietMs = Math.min(QUIET_MS, this.#deltaMs / 10);
    this.#oversleep = new Oversleep(this.#deltaMs, settings.maxSpinMs);
  }

  /** How long it is until the next step is due. */
  get earlyMs(): number {
    return this.#dueAt - this.#pump.now();
  }

  /** How long it may sleep from now on, and still be on time. */
  get sleepMs(): number {
    const time = this.#pump.now();
    return this.#dueAt - this.#oversleep.spinMs(time) - time;
  }

  /** How long the next tick should wait for more to gather. */
  get holdMs(): number {
    return this.#holdUntil - this.#pump.now();
  }

  endHold(): void {
    this.#holdUntil = 0;
  }

  /** The first step is due now. */
  start(): void {
    this.#origin = this.#steppedAt = this.#pump.now();
  }

  /** Begins the time between two steps. */
  openGap(): void {
    this.#pump.checkHealth();
    this.#bodyMs = this.#pump.now() - this.#steppedAt;
    if (!this.ticksBetweenSteps) return;
    // What the step sent was no answer to a hook's message.
    this.#traffic = this.#pump.traffic();
    const leftMs = this.earlyMs - this.#quietMs;
    // Floods get only the time that is left. The others may make the step late, since their inputs
    // would otherwise grow ever older.
    const flood = { ...BRIEF_FLOOD, totalMs: leftMs > 0 ? leftMs : this.#floodMsWhenLate() };
    this.#tick(Math.min(this.#settings.budgetMs, Math.max(this.#deltaMs, this.#bodyMs)), flood);
  }

  /** Runs hooks, if there are any to run and there is time for them. Tells whether it did. */
  tickInGap(): boolean {
    if (!this.ticksBetweenSteps || !this.#pump.hasWork() || this.holdMs > 0) return false;
    const leftMs = this.earlyMs - this.#quietMs;
    if (leftMs > 0) this.#tick(Math.min(this.#settings.budgetMs, leftMs), BRIEF_FLOOD);
    return leftMs > 0;
  }

  /** Blocks until hooks have run (true), or until the step is due (false). */
  blockUntilTickOrDue(): boolean {
    while (this.earlyMs > 0) {
      if (this.tickInGap()) return true;
      const { sleepMs, holdMs } = this;
      if (holdMs > 0 && holdMs < sleepMs) Atomics.wait(neverNotified, 0, 0, holdMs);
      else if (sleepMs > 0) this.#sleep(sleepMs, holdMs <= 0);
    }
    return false;
  }

  overslept(lateMs: number): void {
    this.#oversleep.record(lateMs, this.#pump.now());
  }

  /** Ends the time between two steps. Gives the step, unless the loop is over. */
  takeStep(): Step | undefined {
    const firstDueAt = this.#dueAt;
    const lagMs = -this.earlyMs;
    if (lagMs > this.#settings.maxLagMs) this.#slot += Math.floor(lagMs / this.#deltaMs);
    if (!this.ticksBetweenSteps && !this.#pump.isOver()) {
      // This is the only tick, and it holds the step up. A loop that is late has less to spare.
      const extraMs = Math.max(this.#deltaMs / 6 - lagMs, BRIEF_FLOOD.extraMs);
      const totalMs = Math.max(this.#deltaMs - this.#bodyMs, this.#floodMsWhenLate());
      this.#pump.tick(this.#settings.maxEvents, this.#settings.budgetMs, { extraMs, totalMs });
    }
    if (this.#pump.isOver()) return undefined;
    const time = (this.#steppedAt = this.#pump.now());
    // Skipping steps must not hide the stall that caused it.
    this.#pump.recordLateness(time - firstDueAt);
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
    const pump = this.#pump;
    pump.tick(this.#settings.maxEvents, budgetMs, flood);
    const time = pump.now();
    const traffic = pump.traffic();
    const heard = traffic.heard - this.#traffic.heard;
    const isBusy = heard > time - this.#tickedAt && heard > 2 * (traffic.sent - this.#traffic.sent);
    const lastTickAt = this.#dueAt - 2 * this.#quietMs;
    this.#tickedAt = time;
    this.#traffic = traffic;
    if (!isBusy || pump.isBehind()) this.endHold();
    else if (time >= lastTickAt) this.#holdUntil = this.#dueAt;
    else this.#holdUntil = Math.min(time + BUSY_TICK_MS, lastTickAt);
  }

  #sleep(sleepMs: number, wakesForWork: boolean): void {
    const wakeAt = this.#pump.now() + sleepMs;
    if (wakesForWork && this.ticksBetweenSteps && this.earlyMs > this.#quietMs)
      this.#pump.sleep(sleepMs);
    else Atomics.wait(neverNotified, 0, 0, sleepMs);
    // A sleep that an event cut short says nothing of the system's timer.
    const lateMs = this.#pump.now() - wakeAt;
    if (lateMs >= 0) this.overslept(lateMs);
  }
}
