// Clocks that a test runner's fake timers do not stop, whenever those were installed.
import process from "node:process";
import { runInNewContext } from "node:vm";

const uptime = process.uptime.bind(process);

/** A fallback for `hrtime`. Test runners do not fake `uptime`, but this version allocates. */
function fromUptime(): [number, number] {
  const seconds = uptime();
  return [Math.floor(seconds), (seconds % 1) * 1e9];
}

/** A fake clock stands still between two readings. */
function isRunning(clock: () => [number, number]): boolean {
  return clock().join() !== clock().join();
}

/** Whether `now` counts from the start of the process, because `hrtime` is faked on this thread. */
export const countsUptime = !isRunning(process.hrtime);

const hrtime: () => [number, number] = countsUptime ? fromUptime : process.hrtime;

/**
 * Milliseconds on a monotonic clock. `performance.now()` allocates its result, which an empty tick
 * must not do. V8 optimizes away the array that `hrtime` returns.
 */
export function now(): number {
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** What `now` gives on a thread of this process where `countsUptime` is true. */
export function uptimeMs(): number {
  return uptime() * 1e3;
}

/** The clock of `now` in whole seconds. */
export function wholeSeconds(): number {
  return hrtime()[0];
}

let systemDate: DateConstructor | undefined;

/** Milliseconds since 1970, by the system's clock, which is the one that peers go by. */
export function wallClock(): number {
  return (systemDate ??= runInNewContext("Date") as DateConstructor).now();
}
