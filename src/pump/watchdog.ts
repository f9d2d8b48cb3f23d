import { wholeSeconds } from "../util/clock.js";
import type { IoThread } from "./io-thread.js";

const FEWEST_TICKS = 32;
const MOST_TICKS = 32_768;

/** Probes the I/O thread about once a second while the pump is turned, at no cost to an empty tick. */
export class Watchdog {
  readonly #thread: IoThread;
  #probedInSecond = 0;
  #ticksPerLook = FEWEST_TICKS;
  #ticksLeft = FEWEST_TICKS;

  constructor(thread: IoThread) {
    this.#thread = thread;
  }

  countEmptyTick(): void {
    if (--this.#ticksLeft > 0) return;
    // A loop that spins looks at the clock ever more rarely.
    this.#ticksLeft = this.#ticksPerLook = Math.min(2 * this.#ticksPerLook, MOST_TICKS);
    this.probeIfDue();
  }

  probeIfDue(): void {
    const second = wholeSeconds();
    if (second === this.#probedInSecond) return;
    this.#probedInSecond = second;
    this.#ticksLeft = this.#ticksPerLook = FEWEST_TICKS;
    this.#thread.probe();
  }
}
