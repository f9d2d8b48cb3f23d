export const HZ = 60;

const onLateStep = (report) => report.delayMs > 100 && console.log("A step was late:", report);

/** Moves the world and tells the peers, until `signal` aborts or the pump closes. */
export async function runLoop(pump, world, broadcast, { signal, afterStep } = {}) {
  const timing = { frameMs: 0, tickMs: 0 };
  let busyBefore = 0;

  // Hooks run between steps and never during one, so nothing changes the world in the middle of it.
  for await (const { index, deltaMs } of pump.steps({ hz: HZ, budgetMs: 4, signal, onLateStep })) {
    const start = pump.now; // Pages are sent the timing, so a replay must read the same clock.
    world.step(deltaMs / 1000);
    broadcast(timing);
    afterStep?.(index);

    // Moving averages, over about a second. A frame is this step and the hooks since the last.
    const { busyMs } = pump.stats();
    const tickMs = busyMs - busyBefore;
    busyBefore = busyMs;
    timing.tickMs += (tickMs - timing.tickMs) / HZ;
    timing.frameMs += (tickMs + pump.now - start - timing.frameMs) / HZ;
  }
}
