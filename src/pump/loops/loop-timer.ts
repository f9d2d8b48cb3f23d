// Replacements for `setTimeout` and `setImmediate`, which test runners fake, even in `node:timers`.
// They are built on `Atomics.waitAsync`, and do not keep the process alive.
import { sharedCells } from "../../bridge/lane.js";
import { now } from "../../shared/time/clock.js";
import type { Backend, OneShotTimer } from "../backend.js";

/** A pending wait keeps its timer from being collected, so a long delay is split up. */
const LONGEST_WAIT_MS = 60_000;

const neverNotified = sharedCells(1);
const notifiedAtOnce = sharedCells(1);

/** Resolves once Node's loop has had an iteration for its timers, sockets and signals. */
export function nextLoopIteration(): Promise<unknown> {
  const { value } = Atomics.waitAsync(notifiedAtOnce, 0, 0);
  Atomics.notify(notifiedAtOnce, 0);
  return value as Promise<unknown>;
}

/** As `nextLoopIteration`, in the loop that a pump's time goes by. */
export function nextIterationOf({ virtualLoop }: Backend): Promise<unknown> {
  return virtualLoop?.nextIteration() ?? nextLoopIteration();
}

/** A timer that goes by a pump's time. */
export function timerOf({ virtualLoop }: Backend, onFire: () => void): OneShotTimer {
  return virtualLoop?.createTimer(onFire) ?? new LoopTimer(onFire);
}

/** Fires once after a delay. Like Node's own timers, it may be a millisecond early. */
export class LoopTimer {
  readonly #onFire: () => void;
  /**
   * When each pending wait ends, the earliest last. Waits cannot be cancelled, so they are reused.
   */
  readonly #waits: number[] = [];
  #dueAt = Infinity;

  constructor(onFire: () => void) {
    this.#onFire = onFire;
  }

  /** Replaces an earlier setting. */
  set(delayMs: number): void {
    this.#dueAt = now() + delayMs;
    this.#wait();
  }

  clear(): void {
    this.#dueAt = Infinity;
  }

  #wait(): void {
    const time = now();
    const endsAt = Math.min(this.#dueAt, time + LONGEST_WAIT_MS);
    if (this.#dueAt === Infinity || (this.#waits.at(-1) ?? Infinity) < endsAt + 0.5) return;
    this.#waits.push(endsAt);
    const { value } = Atomics.waitAsync(neverNotified, 0, 0, Math.max(endsAt - time, 1));
    void (value as Promise<unknown>).then(() => {
      this.#waits.splice(this.#waits.indexOf(endsAt), 1);
      if (this.#dueAt - now() >= 1) {
        this.#wait();
      } else {
        this.clear();
        this.#onFire();
      }
    });
  }
}
