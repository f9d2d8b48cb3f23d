import type { PumpCore, CloseListener } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import { callHook } from "../../pump/run-hook.js";
import { Queue } from "../../util/queue.js";

/**
 * Runs the functions that ended requests passed to `defer`. They run after the hook that ended the
 * request, even if the pump closes.
 */
export class CleanUps implements CloseListener {
  readonly #core: PumpCore;
  readonly #errors: ErrorRoute;
  readonly #due = new Queue<() => unknown>();
  #posted = false;

  constructor(core: PumpCore, errors: ErrorRoute) {
    this.#core = core;
    this.#errors = errors;
  }

  /** `soon` means that the caller will call `run` itself. */
  add(cleanUps: readonly (() => unknown)[], soon: boolean): void {
    for (const cleanUp of cleanUps.toReversed()) this.#due.push(cleanUp);
    if (soon || this.#posted) return;
    this.#posted = true;
    this.#core.closeListeners.add(this);
    this.#core.post(() => {
      this.#posted = false;
      this.#core.closeListeners.delete(this);
      this.run();
    });
  }

  run(): void {
    for (let cleanUp; (cleanUp = this.#due.shift());) {
      callHook(this.#core, cleanUp, (error) => this.#errors.report(error));
    }
  }

  pumpClosed(): void {
    this.run();
  }
}
