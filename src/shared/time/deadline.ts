// Time-outs that leave out pauses. While a process is stopped, by a signal, a debugger or its
// container, the monotonic clock runs on. The only trace is a timer that fires late.

/** A time-out is counted in this many slices, each no longer than `LONGEST_SLICE_MS`. */
const SLICES = 8;
const LONGEST_SLICE_MS = 500;

/** Decides how much of the time between a timer's calls counts towards a time-out. */
export class PauseFilter {
  #wasLate = false;

  /**
   * A gap of over `longestMs` was a pause, and counts as nothing. Several in a row are overload,
   * which must not turn time-outs off, so each further one counts as `longestMs`.
   */
  count(gapMs: number, longestMs: number): number {
    const isLate = gapMs > longestMs;
    const isPause = isLate && !this.#wasLate;
    this.#wasLate = isLate;
    return isPause ? 0 : Math.min(gapMs, longestMs);
  }
}

/** What a deadline needs of its thread's kind of timer. The public `Timer` is one. */
export interface DeadlineTimer {
  onTick(hook: () => void): unknown;
  /** Replaces an earlier start. */
  start(delayMs: number): unknown;
  stop(): void;
}

/** Calls `onExpiry` once its thread has run for a given time. A stopped deadline costs nothing. */
export class Deadline {
  readonly #clock: { readonly now: number };
  readonly #timer: DeadlineTimer;
  readonly #onExpiry: () => void;
  #pauses = new PauseFilter();
  #leftMs = 0;
  #sliceMs = 0;
  #sliceBegan = 0;

  constructor(clock: { readonly now: number }, timer: DeadlineTimer, onExpiry: () => void) {
    this.#clock = clock;
    this.#timer = timer;
    this.#onExpiry = onExpiry;
    timer.onTick(() => this.#endSlice());
  }

  /** As of the last slice's end. 0 once it has expired or been stopped. */
  get leftMs(): number {
    return this.#leftMs;
  }

  /** Starts or restarts it. With `Infinity` it never expires. */
  start(timeoutMs: number): this {
    this.#pauses = new PauseFilter();
    this.#leftMs = timeoutMs;
    this.#sliceMs = Math.min(timeoutMs / SLICES, LONGEST_SLICE_MS);
    if (timeoutMs === Infinity) this.#timer.stop();
    else this.#beginSlice(this.#clock.now);
    return this;
  }

  stop(): void {
    this.#leftMs = 0;
    this.#timer.stop();
  }

  get #waitMs(): number {
    return Math.max(1, Math.min(this.#leftMs, this.#sliceMs));
  }

  #beginSlice(time: number): void {
    this.#sliceBegan = time;
    this.#timer.start(this.#waitMs);
  }

  #endSlice(): void {
    const time = this.#clock.now;
    this.#leftMs -= this.#pauses.count(time - this.#sliceBegan, this.#waitMs + this.#sliceMs);
    if (this.#leftMs > 0) {
      this.#beginSlice(time);
    } else {
      this.stop();
      this.#onExpiry();
    }
  }
}
