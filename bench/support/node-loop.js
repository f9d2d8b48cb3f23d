export const HZ = 60;
export const FRAME_MS = 1000 / HZ;

/** When the next frame is due. As the pump does, it gives up on frames that are over a second late. */
export function nextDue(dueAt) {
  return performance.now() - dueAt > 1000 ? performance.now() : dueAt + FRAME_MS;
}

/**
 * Calls `frame(dueAt)` 60 times a second, on the most punctual loop that Node's own allows: a timer
 * to just before, and then immediates. With `spin: false` the timer covers the whole wait.
 */
export function runOnNodeLoop(frame, { spin = true } = {}) {
  let dueAt = performance.now();
  const step = () => {
    if (performance.now() >= dueAt) {
      frame(dueAt);
      dueAt = nextDue(dueAt);
    }
    const earlyMs = dueAt - performance.now();
    if (earlyMs <= (spin ? 2 : 0)) setImmediate(step);
    else setTimeout(step, spin ? earlyMs - 1 : Math.ceil(earlyMs));
  };
  step();
}
