import {
  flag,
  limit,
  notNegative,
  type OptionTable,
  type SettingsOf,
} from "../../shared/options/table.js";
import { checkFunction, checkSignal } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import type { LateStepReport } from "./late-steps.js";

/** The rate of a game loop, and the limits on its ticks. */
export interface FixedStepOptions {
  /** Steps a second. */
  hz: number;
  /** The most events that one tick handles. Default: no limit. */
  maxEvents?: number;
  /** A tick begins no further hook after this long. Default: no limit. */
  budgetMs?: number;
  /**
   * Late steps run back to back to catch up, unless the loop is further behind than this. Then it
   * skips them. Default: 1000.
   */
  maxLagMs?: number;
  /**
   * Runs hooks as events arrive between steps. With false, they run once before each step. Default:
   * true for `steps`, and false for `runFixedStep`.
   */
  tickBetweenSteps?: boolean;
  /**
   * To begin a step on time, the loop wakes a little early and busy-waits. This is the longest that
   * it busy-waits for one step; 0 turns that off. Default: 16.
   */
  maxSpinMs?: number;
  /**
   * Called just before a step's body if the loop has lost over half a step, with the causes. The
   * steps that then catch up are not reported.
   */
  onLateStep?: (report: LateStepReport) => unknown;
}

export const FIXED_STEP_OPTIONS = {
  hz: (hz, what) => {
    if (Number.isFinite(hz) && hz > 0) return hz;
    throw invalidArgument(what, "a number above 0", hz);
  },
  maxEvents: limit(Infinity),
  budgetMs: notNegative(Infinity),
  maxLagMs: notNegative(1000),
  tickBetweenSteps: flag(false),
  maxSpinMs: notNegative(16),
  onLateStep: (hook, what) => (hook === undefined ? undefined : checkFunction(what, hook)),
} satisfies OptionTable<FixedStepOptions>;

export type LoopSettings = SettingsOf<typeof FIXED_STEP_OPTIONS>;

/** Options of `steps`. */
export interface StepsOptions extends FixedStepOptions {
  /** Ends the loop when it aborts, with no error. A body that is running ends first. */
  signal?: AbortSignal;
}

export const STEPS_OPTIONS = {
  ...FIXED_STEP_OPTIONS,
  tickBetweenSteps: flag(true),
  signal: checkSignal,
} satisfies OptionTable<StepsOptions>;
