import { hrtime } from "node:process";

/**
 * Milliseconds on a monotonic clock. `performance.now()` allocates its result, which an empty tick
 * must not; the compiler takes this array apart.
 */
export function now(): number {
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** The same clock in whole seconds. */
export function wholeSeconds(): number {
  return hrtime()[0];
}
