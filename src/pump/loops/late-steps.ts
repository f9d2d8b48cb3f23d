// Explains late steps, for the option `onLateStep`.
//
// A loop that waits has time to spare, so nothing before its last wait made a step late. The time
// from there to the step, or from the previous step if it never waited, is the step's run-up. The
// delay that a step adds to the loop's lag is shared among the causes as the run-up was. Delays
// add up until they are worth a report, and shrink again as the loop catches up.
import { AsyncContext } from "../../util/async-context.js";
import type { PumpCore } from "../core.js";
import type { Peer, TickObserver } from "../tick-observer.js";
import { HookTimer, type SlowHook } from "./hook-timer.js";
import type { Step } from "./step.js";

/** Why a step is late. The four parts add up to `delayMs`. */
export interface LateStepReport {
  /** The step that is about to run. */
  readonly step: Step;
  /** The time that the loop has lost, without what earlier reports have explained. */
  readonly delayMs: number;
  /** The part that is due to the previous step's body. */
  readonly bodyMs: number;
  /** The part that is due to hooks. */
  readonly hooksMs: number;
  /** The part that is due to Node's loop: other callbacks, and garbage collection between them. */
  readonly nodeLoopMs: number;
  /** The part in which the system did not run this thread, although it had work or was due to wake. */
  readonly coreWaitMs: number;
  /** The slowest of the hooks that held the step up, if any did. */
  readonly slowestHook: SlowHook | undefined;
}

const CAUSES = ["bodyMs", "hooksMs", "nodeLoopMs", "coreWaitMs"] as const;
type Cause = (typeof CAUSES)[number];
type Parts = Record<Cause, number>;

/** Half a step of a fast loop is within the jitter of an ordinary system. */
const LEAST_DELAY_MS = 2;
/** Less idle time or delay than this is noise of the measurement. */
const NEGLIGIBLE_MS = 0.1;

export class LateSteps implements TickObserver {
  readonly #core: PumpCore;
  readonly #onLateStep: (report: LateStepReport) => unknown;
  /** Where the callback was given. Each call gets a copy. */
  readonly #context = new AsyncContext();
  readonly #hooks: HookTimer;
  /** What the thread is doing, since when, and the backend's `coreWaitMs` at that time. */
  #activity: Cause | "waiting" = "nodeLoopMs";
  #since = 0;
  #coreWaitMs = 0;
  #afterTick: Cause = "nodeLoopMs";
  /** When the present wait should end. */
  #wakeAt = 0;
  #runUp = noParts();
  /** While the loop sleeps in Node's loop: the run-up until then. */
  #beforeSleep = noParts();
  /** The lag that the loop had at the previous step, unless it has caught up since. */
  #lagMs = 0;
  #unreported = noParts();

  constructor(core: PumpCore, onLateStep: (report: LateStepReport) => unknown) {
    this.#core = core;
    this.#onLateStep = onLateStep;
    this.#hooks = new HookTimer(core);
  }

  start(): void {
    this.#turnTo("nodeLoopMs");
    this.#beginRunUp();
    this.#core.observer = this;
  }

  stop(): void {
    this.#core.observer = undefined;
  }

  tickBegan(): void {
    this.#afterTick = this.#activity === "bodyMs" ? "bodyMs" : "nodeLoopMs";
    this.#turnTo("hooksMs");
  }

  hookBegan(name: string, peer?: Peer): void {
    if (this.#activity === "hooksMs") this.#hooks.begin(name, peer);
  }

  hookEnded(): void {
    this.#hooks.end();
  }

  eventEnded(): void {
    this.#hooks.endAll();
  }

  tickEnded(): void {
    this.#hooks.endAll();
    this.#turnTo(this.#afterTick);
  }

  bodyEnded(): void {
    if (this.#activity === "bodyMs") this.#turnTo("nodeLoopMs");
  }

  /** The thread blocks or spins until `wakeAt`, unless a tick comes first. */
  waitBegan(wakeAt: number): void {
    if (this.#activity === "waiting") return;
    this.#activity = "waiting";
    this.#wakeAt = wakeAt;
    this.#catchUp();
  }

  /** The loop spins through Node's loop, with time to spare. */
  spinBegan(): void {
    this.#turnTo("nodeLoopMs");
    this.#catchUp();
    this.#beginRunUp();
  }

  /** The loop sleeps in Node's loop, where other callbacks may run. */
  sleepBegan(): void {
    this.#turnTo("nodeLoopMs");
    this.#catchUp();
    this.#beforeSleep = this.#runUp;
    this.#runUp = noParts();
  }

  /** That sleep was to last `plannedMs`, and Node's loop had nothing to do for `idleMs` of it. */
  sleepEnded(plannedMs: number, idleMs: number): void {
    this.#turnTo("nodeLoopMs");
    const slept = this.#runUp;
    if (idleMs < NEGLIGIBLE_MS) {
      addShares(this.#runUp, this.#beforeSleep, total(this.#beforeSleep));
      return;
    }
    const overrunMs = Math.max(total(slept) - plannedMs, 0);
    const coreWaitMs = Math.min(Math.max(idleMs - plannedMs, slept.coreWaitMs), overrunMs);
    const nodeLoopMs = Math.max(slept.nodeLoopMs - idleMs, 0);
    // A tick can run in a sleep, when a server has closed.
    if (slept.hooksMs === 0 || overrunMs === 0) this.#hooks.forget();
    this.#runUp = { ...noParts(), coreWaitMs };
    addShares(this.#runUp, { ...slept, nodeLoopMs, coreWaitMs: 0 }, overrunMs - coreWaitMs);
  }

  /** `lagMs` is how late the step is, counting the steps that were skipped. */
  stepBegan(step: Step, lagMs: number): void {
    this.#turnTo("bodyMs");
    const addedMs = lagMs - this.#lagMs;
    const parts = this.#unreported;
    if (addedMs > 0) addShares(parts, this.#runUp, addedMs);
    else addShares(parts, { ...parts }, Math.max(addedMs, -total(parts)));
    this.#lagMs = step.lateMs;
    this.#runUp = noParts();

    const delayMs = total(parts);
    const isLate = delayMs > (step.skipped > 0 ? 0 : Math.max(step.deltaMs / 2, LEAST_DELAY_MS));
    const report = isLate && { step, delayMs, ...parts, slowestHook: this.#hooks.slowest };
    if (isLate || delayMs < NEGLIGIBLE_MS) {
      this.#unreported = noParts();
      this.#hooks.forget();
    }
    if (report === false) return;
    this.#core.errors.runIn(new AsyncContext(this.#context), undefined, this.#onLateStep, report);
  }

  #catchUp(): void {
    this.#lagMs = 0;
    this.#unreported = noParts();
  }

  #beginRunUp(): void {
    this.#runUp = noParts();
    this.#hooks.forget();
  }

  /** Adds the time since the last call to the run-up. */
  #turnTo(activity: Cause): void {
    const coreWaitMs = this.#core.backend.coreWaitMs();
    const time = this.#core.pacingTime();
    if (this.#activity === "waiting") {
      this.#beginRunUp();
      this.#runUp.coreWaitMs = Math.max(time - this.#wakeAt, 0);
    } else {
      const tookMs = time - this.#since;
      const waitedMs = Math.min(Math.max(coreWaitMs - this.#coreWaitMs, 0), tookMs);
      this.#runUp[this.#activity] += tookMs - waitedMs;
      this.#runUp.coreWaitMs += waitedMs;
    }
    this.#activity = activity;
    this.#since = time;
    this.#coreWaitMs = coreWaitMs;
  }
}

function noParts(): Parts {
  return { bodyMs: 0, hooksMs: 0, nodeLoopMs: 0, coreWaitMs: 0 };
}

function total(parts: Parts): number {
  return parts.bodyMs + parts.hooksMs + parts.nodeLoopMs + parts.coreWaitMs;
}

/** Adds `ms` to `parts`, in the proportions of `shares`. If nothing ran, the thread was not running. */
function addShares(parts: Parts, shares: Parts, ms: number): void {
  const whole = total(shares);
  if (whole === 0) parts.coreWaitMs += ms;
  else
    for (const cause of CAUSES)
      parts[cause] = Math.max(parts[cause] + (ms * shares[cause]) / whole, 0);
}
