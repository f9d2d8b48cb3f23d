import { performance } from "node:perf_hooks";
import { PumpCore } from "../core.js";
import { LoopTimer, nextLoopIteration } from "./loop-timer.js";
import type { Pacer, Step } from "./pacer.js";
import type { Waker } from "./waker.js";

/** Node's timers count whole milliseconds, and can be one off; the last stretch needs a finer wait. */
const LAST_STRETCH_MS = 2;

const { nodeTiming } = performance;

/**
 * The time between two bodies of `pump.steps`. Most of it is spent on Node's loop, from which the
 * pump's events wake it. The last stretch blocks, as `runFixedStep` does.
 */
export class StepLoop {
  /** Whether the application has a step, and has yet to ask for the next. */
  inBody = false;
  readonly #core: PumpCore;
  readonly #pacer: Pacer;
  readonly #waker: Waker;
  readonly #timer = new LoopTimer(() => this.wake());
  #endSleep: (() => void) | undefined;

  constructor(core: PumpCore, pacer: Pacer, waker: Waker) {
    this.#core = core;
    this.#pacer = pacer;
    this.#waker = waker;
  }

  /** Has it look at once whether there is work, or the loop is over. */
  wake(): void {
    this.#endSleep?.();
    this.#endSleep = undefined;
    this.#timer.clear();
  }

  /** Waits for the next step. Gives `undefined` if the loop is over. */
  async next(): Promise<Step | undefined> {
    const pacer = this.#pacer;
    if (pacer.isOver()) return undefined;
    // First, so that Node has its turn even when every step is late.
    await nextLoopIteration();
    if (!pacer.isOver()) pacer.beginWait();
    while (!pacer.isOver()) {
      const sleepMs = pacer.sleepMs - LAST_STRETCH_MS;
      if (sleepMs >= 1) {
        if (!pacer.tickWhileWaiting()) await this.#sleep(sleepMs);
        else if (pacer.tickDelayMs <= 0) await nextLoopIteration();
      } else if (pacer.earlyMs > LAST_STRETCH_MS + 1 && pacer.sleepMs < 0) {
        // A coarse timer makes for a long spin, which Node and the hooks may as well have.
        pacer.tickWhileWaiting();
        await nextLoopIteration();
      } else if (pacer.blockUntilTickOrDue()) {
        await nextLoopIteration();
      } else {
        break;
      }
    }
    return pacer.takeStep();
  }

  async #sleep(longestMs: number): Promise<void> {
    const { tickDelayMs } = this.#pacer;
    const sleepMs = tickDelayMs > 0 ? Math.min(tickDelayMs, longestMs) : longestMs;
    const idleBefore = nodeTiming.idleTime;
    await new Promise<void>((resolve) => {
      this.#endSleep = resolve;
      this.#timer.set(sleepMs);
      if (this.#pacer.ticksBetweenSteps && tickDelayMs <= 0) this.#waker.arm();
    });
    this.#pacer.endTickDelay();
    this.#core.checkHealth();
    // Only idle time counts: no spinning would help against the application's own callbacks.
    const lateMs = nodeTiming.idleTime - idleBefore - sleepMs;
    if (lateMs > LAST_STRETCH_MS) this.#pacer.overslept(lateMs - LAST_STRETCH_MS);
  }
}
