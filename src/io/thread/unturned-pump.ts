import { TURNED_TOGGLES } from "../../bridge/startup.js";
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
export class UnturnedPumpWarning {
  readonly #control: Int32Array;
  readonly #isServing: () => boolean;
  #timer: NodeJS.Timeout | undefined;
  /** The count of attendance that the timer is to find unchanged. */
  #watched: number | undefined;
  #hasComplained = false;

  /** With `isServing` false, nobody is kept waiting, and an idle pump is no mistake. */
  constructor(control: Int32Array, isServing: () => boolean) {
    this.#isServing = isServing;
    this.#control = control;
  }

  expectTicks(): void {
    const count = Atomics.load(this.#control, TURNED_TOGGLES);
    if (count % 2 === 1 || count === this.#watched || this.#hasComplained) return;
    // An earlier wait was answered by a loop that has since ended, and says nothing about this one.
    clearTimeout(this.#timer);
    this.#watched = count;
    this.#timer = setTimeout(() => {
      this.#watched = undefined;
      if (Atomics.load(this.#control, TURNED_TOGGLES) !== count || !this.#isServing()) return;
      this.#hasComplained = true;
      complain();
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
