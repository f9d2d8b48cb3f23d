import { LoopTimer } from "../../pump/loops/loop-timer.js";
import { now } from "../../shared/time/clock.js";
import { Deadline, type DeadlineTimer } from "../../shared/time/deadline.js";

const CLOCK = {
  get now(): number {
    return now();
  },
};

/** The supervisor's time-out for a job thread. It leaves out a pause of the process. */
export function createDeadline(onExpiry: () => void): Deadline {
  let ring = (): void => undefined;
  const loopTimer = new LoopTimer(() => ring());
  const timer: DeadlineTimer = {
    onTick: (hook) => (ring = hook),
    start: (delayMs) => loopTimer.set(delayMs),
    stop: () => loopTimer.clear(),
  };
  return new Deadline(CLOCK, timer, onExpiry);
}
