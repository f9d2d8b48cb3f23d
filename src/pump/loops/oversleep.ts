/** How many recent sleeps the median is taken from: about a second's worth at 60 Hz. */
const SAMPLES = 64;
/** The worst oversleep decays by this factor with each sleep, and so halves in 700 sleeps. */
const FADE = 0.999;
/**
 * Spinning for this share of a step is cheap enough to guard against rare long sleeps. A longer
 * spin must be justified by the median.
 */
const CHEAP_SHARE = 0.04;
/** The worst oversleep to expect, in medians. A fixed-rate system timer alone causes up to 2. */
const WORST_BY_MEDIAN = 3;
/** A loop that only spins gets no new samples, so after this long it tries one sleep. */
const RETRY_SLEEP_MS = 10_000;

/**
 * Learns by how much this system oversleeps: 0.1 ms on Linux, and up to 15.6 ms on Windows. A loop
 * wakes that much before its step, and spins for the rest.
 */
export class Oversleep {
  readonly #samples: number[] = [];
  readonly #cheapMs: number;
  readonly #maxSpinMs: number;
  #spinMs: number;
  #worstMs: number;
  #retrySleepAt = Infinity;

  constructor(stepMs: number, maxSpinMs: number) {
    this.#cheapMs = stepMs * CHEAP_SHARE;
    this.#maxSpinMs = maxSpinMs;
    this.#spinMs = this.#worstMs = Math.min(this.#cheapMs, 1, maxSpinMs);
  }

  /** How long before the step a sleep that begins at `time` should end. */
  spinMs(time: number): number {
    return time < this.#retrySleepAt ? this.#spinMs : Math.min(this.#spinMs, this.#cheapMs);
  }

  /** Records an uninterrupted sleep, which ended `lateMs` after it should have. */
  record(lateMs: number, time: number): void {
    const samples = this.#samples;
    const wentWell = lateMs < this.#spinMs / 8;
    if (samples.push(Math.max(lateMs, 0)) > SAMPLES) samples.shift();
    const sorted = Float64Array.from(samples).sort();
    this.#worstMs = Math.max(lateMs, this.#worstMs * FADE);
    const median = sorted[(sorted.length - 1) >> 1] ?? 0;
    const worthMs = Math.max(median * WORST_BY_MEDIAN, this.#cheapMs);
    // A quarter more, since the next sleep may be the worst yet.
    this.#spinMs = Math.min(this.#worstMs * 1.25, worthMs, this.#maxSpinMs);
    // A retry that went well is followed by another, until the old samples are outnumbered.
    if (time < this.#retrySleepAt || !wentWell || this.#spinMs <= this.#cheapMs) {
      this.#retrySleepAt = time + RETRY_SLEEP_MS;
    }
  }
}
