import { performance } from "node:perf_hooks";
import type { OneShotTimer, VirtualLoop } from "../backend.js";
import { PumpCore } from "../core.js";
import { nextLoopIteration, timerOf } from "./loop-timer.js";
import type { Pacer } from "./pacer.js";
import type { Step } from "./step.js";
import type { Waker } from "./waker.js";

/** The end of each wait blocks, since Node's timers count whole milliseconds and can be 1 off. */
const LAST_STRETCH_MS = 2;

const { nodeTiming } = performance;

/**
 * Waits between the steps of `pump.steps`. Most of the wait is spent in Node's loop, and the pump's
 * events interrupt it. The last stretch blocks, as `runFixedStep` does.
 */
export class StepLoop {
  /** Whether the application is running the loop's body. */
  inBody = false;
  readonly #core: PumpCore;
  readonly #pacer: Pacer;
  readonly #waker: Waker;
  readonly #timer: OneShotTimer;
  #endSleep: (() => void) | undefined;

  constructor(core: PumpCore, pacer: Pacer, waker: Waker) {
    this.#core = core;
    this.#pacer = pacer;
    this.#waker = waker;
    this.#timer = timerOf(core.backend, () => this.wake());
  }

  /** Ends the current sleep, so that `next` checks for work and for the end of the loop. */
  wake(): void {
    this.#endSleep?.();
    this.#endSleep = undefined;
    this.#timer.clear();
  }

  /** Waits for the next step. Returns `undefined` if the loop is over. */
  async next(): Promise<Step | undefined> {
    const pacer = this.#pacer;
    if (pacer.isOver()) return undefined;
    pacer.lateSteps?.bodyEnded();
    const { virtualLoop } = this.#core.backend;
    if (virtualLoop !== undefined) return this.#nextIn(virtualLoop);
    // Yield first, so that Node's loop runs even when every step is late.
    await nextLoopIteration();
    if (!pacer.isOver()) pacer.beginWait();
    while (!pacer.isOver()) {
      const sleepMs = pacer.sleepMs - LAST_STRETCH_MS;
      if (sleepMs >= 1) {
        if (!pacer.tickWhileWaiting()) await this.#sleep(sleepMs);
        else if (pacer.tickDelayMs <= 0) await nextLoopIteration();
      } else if (pacer.earlyMs > LAST_STRETCH_MS + 1 && pacer.sleepMs < 0) {
        // A coarse system timer needs a long spin. Let hooks and Node's loop run meanwhile.
        pacer.lateSteps?.spinBegan();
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

  /** Simulated timers are exact, so this neither spins nor blocks. */
  async #nextIn(loop: VirtualLoop): Promise<Step | undefined> {
    const pacer = this.#pacer;
    await loop.nextIteration();
    if (!pacer.isOver()) pacer.beginWait();
    while (!pacer.isOver() && pacer.earlyMs > 0) {
      if (pacer.tickWhileWaiting() && pacer.isOver()) break;
      const { earlyMs, tickDelayMs } = pacer;
      const sleepMs = tickDelayMs > 0 ? Math.min(tickDelayMs, earlyMs) : earlyMs;
      pacer.lateSteps?.sleepBegan();
      await new Promise<void>((resolve) => {
        this.#endSleep = resolve;
        this.#timer.set(sleepMs);
        if (pacer.hasTimeToTick && tickDelayMs <= 0) this.#waker.arm();
      });
      pacer.lateSteps?.sleepEnded(sleepMs, earlyMs - pacer.earlyMs);
      pacer.endTickDelay();
    }
    return pacer.takeStep();
  }

  async #sleep(longestMs: number): Promise<void> {
    const { tickDelayMs } = this.#pacer;
    const sleepMs = tickDelayMs > 0 ? Math.min(tickDelayMs, longestMs) : longestMs;
    const idleBefore = nodeTiming.idleTime;
    this.#pacer.lateSteps?.sleepBegan();
    await new Promise<void>((resolve) => {
      this.#endSleep = resolve;
      this.#timer.set(sleepMs);
      if (this.#pacer.ticksBetweenSteps && tickDelayMs <= 0) this.#waker.arm();
    });
    const idleMs = nodeTiming.idleTime - idleBefore;
    this.#pacer.lateSteps?.sleepEnded(sleepMs, idleMs);
    this.#pacer.endTickDelay();
    this.#core.checkHealth();
    // Only idle time counts: no spinning would help against the application's own callbacks.
    const lateMs = idleMs - sleepMs;
    if (lateMs > LAST_STRETCH_MS) this.#pacer.overslept(lateMs - LAST_STRETCH_MS);
  }
}
