import { checkFunction } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import { Alarm } from "./alarms.js";
import { now } from "../util/clock.js";
import type { PumpCore } from "./core.js";
import { coreOf, type EventPump } from "./event-pump.js";

/** A repeating timer whose hook runs when the pump is turned, so also in a blocked loop. */
export class Timer {
  readonly #core: PumpCore;
  readonly #alarm = new Alarm(() => this.#ring());
  #intervalMs = 0;
  #onTick: ((timer: Timer) => unknown) | undefined;

  constructor(pump: EventPump) {
    this.#core = coreOf(pump);
  }

  /** Whether it is running. */
  get started(): boolean {
    return this.#alarm.isSet;
  }

  /** Sets the hook, which is given the timer. */
  onTick(hook: (timer: Timer) => unknown): this {
    this.#onTick = checkFunction("The onTick hook", hook);
    return this;
  }

  /** Starts it, or starts it anew. It does not drift; beats missed in a stall come as one. */
  start(intervalMs: number): this {
    if (!Number.isFinite(intervalMs) || intervalMs <= 0) {
      throw invalidArgument("A timer's interval", "a number of milliseconds above 0", intervalMs);
    }
    this.#core.assertOpen();
    this.#intervalMs = intervalMs;
    this.#core.setAlarm(this.#alarm, now() + intervalMs);
    return this;
  }

  /** Stops it. A beat that was due does not come. */
  stop(): void {
    this.#core.cancelAlarm(this.#alarm);
  }

  /** Runs the hook once in the next tick, started or not, and leaves the rhythm as it is. */
  forceTick(): void {
    this.#core.assertOpen();
    this.#core.post(() => this.#core.errors.run(undefined, this.#onTick, this));
  }

  /** Stops it and forgets its hook, so that not even a forced tick comes. */
  close(): void {
    this.stop();
    this.#onTick = undefined;
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #ring(): void {
    const time = now();
    const sinceLastBeat = (time - this.#alarm.dueAt) % this.#intervalMs;
    // Set before the hook runs, so that the hook can stop it.
    this.#core.setAlarm(this.#alarm, time + (this.#intervalMs - sinceLastBeat));
    this.#core.errors.run(undefined, this.#onTick, this);
  }
}
