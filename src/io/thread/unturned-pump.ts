import { TURNED_TOGGLES } from "../../bridge/startup.js";
import { writeDirectly } from "../../util/direct-output.js";
import { system, type SystemTimer } from "./system.js";

const WARN_AFTER_MS = 3000;

const MESSAGE =
  "lacewing-ts: LW_PUMP_NOT_TURNED: Nothing is turning this EventPump, so no hook runs and peers " +
  "wait. Call await pump.startEventLoop(), loop over pump.steps({ hz }), or use pump.tick(), " +
  "pump.runFixedStep() or pump.startSleepyTicking(). To stop serving, call pump.close().\n";

/**
 * Warns once that nobody turns the pump. This thread writes the warning to standard error, because
 * the application's thread may be blocked and `onError` is itself a hook.
 */
export class UnturnedPumpWarning {
  readonly #control: Int32Array;
  readonly #isServing: () => boolean;
  #timer: SystemTimer | undefined;
  /** `TURNED_TOGGLES` when the timer started. If it stays the same, nobody has turned the pump. */
  #togglesAtStart: number | undefined;
  #hasWarned = false;

  /** With `isServing` false, nobody is kept waiting, and an idle pump is no mistake. */
  constructor(control: Int32Array, isServing: () => boolean) {
    this.#isServing = isServing;
    this.#control = control;
  }

  expectTicks(): void {
    const count = Atomics.load(this.#control, TURNED_TOGGLES);
    if (count % 2 === 1 || count === this.#togglesAtStart || this.#hasWarned) return;
    // Any earlier timer is out of date: a loop has turned the pump since, and has ended.
    system.clearTimer(this.#timer);
    this.#togglesAtStart = count;
    this.#timer = system.setTimeout(() => {
      this.#togglesAtStart = undefined;
      if (Atomics.load(this.#control, TURNED_TOGGLES) !== count || !this.#isServing()) return;
      this.#hasWarned = true;
      warn();
    }, WARN_AFTER_MS);
  }
}

function warn(): void {
  try {
    writeDirectly(2, MESSAGE);
  } catch {
    // With standard error closed, there is nobody to tell.
  }
}
