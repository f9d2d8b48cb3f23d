import { timerDelay } from "../util/time.js";
import { now } from "../util/clock.js";
import type { PumpCore } from "./core.js";

/** Calls back from Node's loop when the pump has work: once for each `arm`, and without polling. */
export class Waker {
  readonly #core: PumpCore;
  #onWork: (() => void) | undefined;
  #armed = false;
  #awaitingEvents = false;
  #immediate: NodeJS.Immediate | undefined;
  #timeout: NodeJS.Timeout | undefined;
  #timeoutAt = Infinity;

  constructor(core: PumpCore) {
    this.#core = core;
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
    clearImmediate(this.#immediate);
    clearTimeout(this.#timeout);
    this.#immediate = undefined;
    this.#timeoutAt = Infinity;
    this.#core.release();
  }

  arm(): void {
    if (this.#onWork === undefined) return;
    this.#armed = true;
    this.#watch();
  }

  #watch(): void {
    if (!this.#armed || this.#immediate !== undefined) return;
    if (this.#core.hasWork() || !this.#awaitEvents()) {
      // Going by way of Node's loop gives its timers and sockets their turn under a steady load.
      this.#immediate = setImmediate(() => {
        this.#immediate = undefined;
        this.#check();
      });
    } else {
      this.#awaitAlarm();
    }
  }

  #awaitEvents(): boolean {
    if (this.#awaitingEvents) return true;
    const arrival = this.#core.link.whenEventsArrive();
    if (arrival === undefined) return false;
    this.#awaitingEvents = true;
    void arrival.then(() => {
      this.#awaitingEvents = false;
      this.#check();
    });
    return true;
  }

  #awaitAlarm(): void {
    const dueAt = this.#core.nextAlarmAt;
    if (dueAt >= this.#timeoutAt) return;
    clearTimeout(this.#timeout);
    this.#timeoutAt = dueAt;
    const delayMs = timerDelay(Math.ceil(dueAt - now()));
    this.#timeout = setTimeout(
      () => {
        this.#timeoutAt = Infinity;
        this.#check();
      },
      Math.max(delayMs, 1),
    );
  }

  #check(): void {
    if (!this.#armed) return;
    if (this.#core.hasWork()) {
      this.#armed = false;
      this.#onWork?.();
    } else {
      this.#watch();
    }
  }
}
