/** A distribution of durations, counted since the pump was created. */
export interface Histogram {
  /** How many durations there were. */
  readonly count: number;
  /** Their total. */
  readonly sumMs: number;
  /** Cumulative buckets, lowest first. Each counts the durations up to its `upToMs`. */
  readonly buckets: readonly { readonly upToMs: number; readonly count: number }[];
}

/** From what a punctual step is late by, past the length of a frame, to a stall. */
const BOUNDS_MS = [0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 125, 250, 500, 1000, 4000];

/** Sorts durations into fixed buckets, and so never grows. */
export class HistogramRecorder {
  readonly #counts = new Float64Array(BOUNDS_MS.length);
  #count = 0;
  #sumMs = 0;

  record(ms: number): void {
    this.#count++;
    this.#sumMs += ms;
    let at = 0;
    while (ms > (BOUNDS_MS[at] ?? Infinity)) at++;
    if (at < BOUNDS_MS.length) this.#counts[at] = (this.#counts[at] ?? 0) + 1;
  }

  read(): Histogram {
    let count = 0;
    const buckets = BOUNDS_MS.map((upToMs, at) => {
      count += this.#counts[at] ?? 0;
      return { upToMs, count };
    });
    return { count: this.#count, sumMs: this.#sumMs, buckets };
  }
}
