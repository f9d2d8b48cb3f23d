import { LoopTimer } from "../../pump/loop-timer.js";
import { now } from "../../util/clock.js";
import { Deadline, type DeadlineTimer } from "../../util/deadline.js";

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
