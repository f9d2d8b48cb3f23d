import { AsyncContext } from "../util/async-context.js";
import { checkFunction } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import { Alarm } from "./alarms.js";
import type { PumpCore } from "./core.js";
import { coreOf, type EventPump } from "./event-pump.js";

/** Like `setInterval`, but its hook runs in a tick, so it also works in a blocked loop. */
export class Timer {
  readonly #core: PumpCore;
  readonly #alarm = new Alarm(() => this.#fire());
  #intervalMs = 0;
  #onTick: ((timer: Timer) => unknown) | undefined;
  /** Where the hook was given. Each call gets a copy. */
  #context: AsyncContext | undefined;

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
    this.#context = new AsyncContext();
    return this;
  }

  /**
   * Starts or restarts it. It does not drift. If several intervals pass without a tick, the hook
   * runs once for all of them.
   */
  start(intervalMs: number): this {
    if (!Number.isFinite(intervalMs) || intervalMs <= 0) {
      throw invalidArgument("A timer's interval", "a number of milliseconds above 0", intervalMs);
    }
    this.#core.assertOpen();
    this.#intervalMs = intervalMs;
    this.#core.setAlarm(this.#alarm, this.#core.now() + intervalMs);
    return this;
  }

  /** Stops it. A call of the hook that was already due is cancelled. */
  stop(): void {
    this.#core.cancelAlarm(this.#alarm);
  }

  /**
   * Runs the hook once in the next tick, even if the timer is stopped. The schedule stays as it is.
   */
  forceTick(): void {
    this.#core.assertOpen();
    this.#core.post(() => this.#runHook());
  }

  /** Stops it and removes its hook, so that a pending `forceTick` does not run either. */
  close(): void {
    this.stop();
    this.#onTick = this.#context = undefined;
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #fire(): void {
    const time = this.#core.now();
    const sinceLastBeat = (time - this.#alarm.dueAt) % this.#intervalMs;
    // Set the alarm before the hook runs, so that the hook can stop the timer.
    this.#core.setAlarm(this.#alarm, time + (this.#intervalMs - sinceLastBeat));
    this.#runHook();
  }

  #runHook(): void {
    this.#core.observer?.hookBegan("Timer");
    this.#core.errors.runIn(new AsyncContext(this.#context), undefined, this.#onTick, this);
  }
}
