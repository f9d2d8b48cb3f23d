import type { OneShotTimer } from "../backend.js";
import type { PumpCore } from "../core.js";
import { nextIterationOf, timerOf } from "./loop-timer.js";

/** Calls back from Node's loop when the pump has work: once for each `arm`, and without polling. */
export class Waker {
  readonly #core: PumpCore;
  readonly #alarmTimer: OneShotTimer;
  #onWork: (() => void) | undefined;
  #armed = false;
  #awaitingEvents = false;
  #awaitingIteration = false;

  constructor(core: PumpCore) {
    this.#core = core;
    this.#alarmTimer = timerOf(core.backend, () => this.#check());
  }

  start(onWork: () => void): void {
    this.#onWork = onWork;
    this.#core.onChange = () => this.#watch();
    this.#core.retain();
    this.arm();
  }

  stop(): void {
    this.#onWork = this.#core.onChange = undefined;
    this.#armed = false;
    this.#alarmTimer.clear();
    this.#core.release();
  }

  arm(): void {
    if (this.#onWork === undefined) return;
    this.#armed = true;
    this.#watch();
  }

  #watch(): void {
    if (!this.#armed || this.#awaitingIteration) return;
    if (this.#core.needsTick()) {
      this.#awaitIteration();
      return;
    }
    this.#awaitEvents();
    if (this.#core.nextAlarmAt === Infinity) this.#alarmTimer.clear();
    else this.#alarmTimer.set(this.#core.nextAlarmAt - this.#core.pacingTime());
  }

  /** Yields to Node's loop before each callback, so that a steady load cannot starve that loop. */
  #awaitIteration(): void {
    this.#awaitingIteration = true;
    void nextIterationOf(this.#core.backend).then(() => {
      this.#awaitingIteration = false;
      this.#check();
    });
  }

  #awaitEvents(): void {
    if (this.#awaitingEvents) return;
    this.#awaitingEvents = true;
    void this.#core.backend.whenEventArrives().then(() => {
      this.#awaitingEvents = false;
      if (!this.#awaitingIteration) this.#check();
    });
  }

  #check(): void {
    if (!this.#armed) return;
    if (this.#core.needsTick()) {
      this.#armed = false;
      this.#onWork?.();
    } else {
      this.#watch();
    }
  }
}
