import { Deadline, type DeadlineTimer } from "../../shared/time/deadline.js";
import { system, type SystemTimer } from "./system.js";

const CLOCK = {
  get now(): number {
    return system.now();
  },
};

/** Node's `setTimeout`, as the timer that a `Deadline` needs. */
class NodeTimer implements DeadlineTimer {
  #hook = (): void => undefined;
  #timeout: SystemTimer | undefined;

  onTick(hook: () => void): void {
    this.#hook = hook;
  }

  start(delayMs: number): void {
    this.stop();
    this.#timeout = system.setTimeout(this.#hook, delayMs);
  }

  stop(): void {
    system.clearTimer(this.#timeout);
  }
}

/**
 * The I/O thread's time-out for a peer. Unlike `setTimeout`, it leaves out a pause of the process.
 */
export function createDeadline(onExpiry: () => void): Deadline {
  return new Deadline(CLOCK, new NodeTimer(), onExpiry);
}

/** Caps a delay for Node's timers, which fire at once for one over 32 bits or for `Infinity`. */
export function timerDelay(delayMs: number): number {
  return Math.min(delayMs, 2 ** 31 - 1);
}
