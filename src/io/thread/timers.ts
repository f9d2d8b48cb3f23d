import { Deadline, type DeadlineTimer } from "../../shared/time/deadline.js";

const CLOCK = {
  get now(): number {
    return performance.now();
  },
};

/** Node's `setTimeout`, as the timer that a `Deadline` needs. */
class NodeTimer implements DeadlineTimer {
  #hook = (): void => undefined;
  #timeout: NodeJS.Timeout | undefined;

  onTick(hook: () => void): void {
    this.#hook = hook;
  }

  start(delayMs: number): void {
    this.stop();
    this.#timeout = setTimeout(this.#hook, delayMs);
  }

  stop(): void {
    clearTimeout(this.#timeout);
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
