// Makes this thread's waits end as they do on Windows: only at a tick of a 15.6 ms timer.
const TICK_MS = 15.625;

/** `onWait` is told of each wait with a time-out. */
export function useCoarseTimer(onWait = () => {}) {
  for (const name of ["wait", "waitAsync"]) {
    const wait = Atomics[name];
    Atomics[name] = (cells, index, value, timeoutMs = Infinity) => {
      if (timeoutMs !== Infinity) onWait();
      const time = performance.now();
      return wait(cells, index, value, Math.ceil((time + timeoutMs) / TICK_MS) * TICK_MS - time);
    };
  }
}
