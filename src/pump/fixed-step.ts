import { sharedCells } from "../bridge/lane.js";
import { checkBoolean, checkNotNegative, checkOptions } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";

/** The pace of `runFixedStep`, and the caps on the tick before each step. */
export interface FixedStepOptions {
  /** Steps a second. */
  hz: number;
  /** As for `tick`. */
  maxEvents?: number;
  /** As for `tick`. */
  budgetMs?: number;
  /** Steps that are later than this are skipped, not made up for. Default: 1000. */
  maxLagMs?: number;
  /** Also runs hooks while it waits for a step, so that they need not wait for one. Default: false. */
  tickBetweenSteps?: boolean;
}

/** What `runFixedStep` tells each step. */
export interface Step {
  /** How many steps ran before this one. */
  readonly index: number;
  /** The simulated time that a step covers, always `1000 / hz`. */
  readonly deltaMs: number;
  /** How long after its due time this step begins. */
  readonly lateMs: number;
}

/** Paces steps from one origin on the monotonic clock, so that errors do not add up. */
export class StepClock {
  readonly #deltaMs: number;
  readonly #maxLagMs: number;
  readonly #neverNotified = sharedCells(1);
  readonly #origin = performance.now();
  #slot = 0;
  #index = 0;

  constructor(options: FixedStepOptions) {
    checkOptions("runFixedStep", options, [
      "hz",
      "maxEvents",
      "budgetMs",
      "maxLagMs",
      "tickBetweenSteps",
    ]);
    const { hz, maxLagMs = 1000, tickBetweenSteps = false } = options;
    checkBoolean("tickBetweenSteps", tickBetweenSteps);
    if (!Number.isFinite(hz) || hz <= 0) throw invalidArgument("hz", "a number above 0", hz);
    this.#deltaMs = 1000 / hz;
    this.#maxLagMs = checkNotNegative("maxLagMs", maxLagMs);
  }

  get earlyMs(): number {
    return -this.#lateMs();
  }

  sleepUntilDue(): void {
    for (let earlyMs; (earlyMs = -this.#lateMs()) > 0;) {
      Atomics.wait(this.#neverNotified, 0, 0, earlyMs);
    }
    const lateMs = this.#lateMs();
    if (lateMs > this.#maxLagMs) this.#slot += Math.floor(lateMs / this.#deltaMs);
  }

  takeStep(): Step {
    const step = { index: this.#index++, deltaMs: this.#deltaMs, lateMs: this.#lateMs() };
    this.#slot++;
    return step;
  }

  #lateMs(): number {
    return performance.now() - (this.#origin + this.#slot * this.#deltaMs);
  }
}
