import { Deadline, type DeadlineTimer } from "../../shared/time/deadline.js";

const CLOCK = {
  get now(): number {
    return performance.now();
  },
};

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

/** The I/O thread's time-out for a peer. Unlike `setTimeout`, it leaves out a pause of the process. */
export function createDeadline(onExpiry: () => void): Deadline {
  return new Deadline(CLOCK, new NodeTimer(), onExpiry);
}

/** A delay that Node's timers take as meant. Past 32 bits, `Infinity` too, they fire at once. */
export function timerDelay(delayMs: number): number {
  return Math.min(delayMs, 2 ** 31 - 1);
}
