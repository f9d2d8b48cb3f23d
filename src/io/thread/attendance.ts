import { ATTENDANCE } from "../../bridge/startup.js";
import { writeDirectly } from "../../util/direct-output.js";

const PATIENCE_MS = 3000;

const MESSAGE =
  "lacewing-ts: LW_PUMP_NOT_TURNED: Nothing is turning this EventPump, so no hook runs and peers " +
  "wait. Call await pump.startEventLoop(), loop over pump.steps({ hz }), or use pump.tick(), " +
  "pump.runFixedStep() or pump.startSleepyTicking(). To stop serving, call pump.close().\n";

/**
 * Says once that nobody turns the pump. That falls to this thread, and goes to standard error,
 * because the application's may be blocked, and `onError` is itself a hook.
 */
export class Attendance {
  readonly #control: Int32Array;
  readonly #isServing: () => boolean;
  #timer: NodeJS.Timeout | undefined;

  /** With `isServing` false, nobody is kept waiting, and an idle pump is no mistake. */
  constructor(control: Int32Array, isServing: () => boolean) {
    this.#isServing = isServing;
    this.#control = control;
  }

  expectTicks(): void {
    const before = Atomics.load(this.#control, ATTENDANCE);
    if (before % 2 === 1 || this.#timer !== undefined) return;
    this.#timer = setTimeout(() => {
      if (Atomics.load(this.#control, ATTENDANCE) === before && this.#isServing()) complain();
      else this.#timer = undefined;
    }, PATIENCE_MS);
  }
}

function complain(): void {
  try {
    writeDirectly(2, MESSAGE);
  } catch {
    // With standard error closed, there is nobody to tell.
  }
}
