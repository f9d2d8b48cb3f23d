import { wholeSeconds } from "../../shared/time/clock.js";

const FEWEST_TICKS = 32;
const MOST_TICKS = 32_768;

/** Runs a probe about once a second while the pump is turned, at no cost to an empty tick. */
export class Watchdog {
  readonly #probe: () => void;
  #probedInSecond = 0;
  #ticksPerClockRead = FEWEST_TICKS;
  #ticksLeft = FEWEST_TICKS;

  constructor(probe: () => void) {
    this.#probe = probe;
  }

  countEmptyTick(): void {
    if (--this.#ticksLeft > 0) return;
    // The faster a loop spins, the more ticks pass between two readings of the clock.
    this.#ticksLeft = this.#ticksPerClockRead = Math.min(2 * this.#ticksPerClockRead, MOST_TICKS);
    this.probeIfDue();
  }

  probeIfDue(): void {
    const second = wholeSeconds();
    if (second === this.#probedInSecond) return;
    this.#probedInSecond = second;
    this.#ticksLeft = this.#ticksPerClockRead = FEWEST_TICKS;
    this.#probe();
  }
}
