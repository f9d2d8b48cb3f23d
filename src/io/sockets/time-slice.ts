import { system } from "../thread/system.js";

/** How long one connection may keep the I/O thread before the others have had a turn. */
const SLICE_MS = 1;
/** Work units between reads of the clock. Ordinary traffic seldom does this many in a row. */
const UNITS_PER_CLOCK_READ = 16;

/**
 * One connection's share of an iteration of the thread's loop. libuv reads up to 2 MiB from a
 * socket before it looks at the next, which is a third of a million tiny messages.
 */
export class TimeSlice {
  readonly #onNextSlice: () => void;
  #workUnits = 0;
  #endsAt: number | undefined;
  #isOver = false;

  /** `onNextSlice` is called when a connection whose slice was over may go on. */
  constructor(onNextSlice: () => void) {
    this.#onNextSlice = onNextSlice;
  }

  /** While this is true, the connection should parse no more, and pause its socket. */
  get isOver(): boolean {
    return this.#isOver;
  }

  /** Counts work units: small pieces of work, such as messages. */
  countWork(units = 1): void {
    if ((this.#workUnits += units) < UNITS_PER_CLOCK_READ) return;
    this.#workUnits = 0;
    if (this.#endsAt === undefined) {
      this.#endsAt = system.now() + SLICE_MS;
      system.setImmediate(() => this.#renew());
    } else if (system.now() >= this.#endsAt) {
      this.#isOver = true;
    }
  }

  #renew(): void {
    const wasOver = this.#isOver;
    this.#endsAt = undefined;
    this.#isOver = false;
    if (wasOver) this.#onNextSlice();
  }
}
