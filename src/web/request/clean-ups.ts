import type { PumpCore, CloseListener } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import { callHook } from "../../pump/run-hook.js";
import type { AsyncContext } from "../../util/async-context.js";
import { Queue } from "../../util/queue.js";

/**
 * Runs the functions that ended requests passed to `defer`. They run after the hook that ended the
 * request, even if the pump closes.
 */
export class CleanUps implements CloseListener {
  readonly #core: PumpCore;
  readonly #errors: ErrorRoute;
  readonly #due = new Queue<{ cleanUp: () => unknown; context: AsyncContext }>();
  #isPosted = false;
  #isExpected = false;

  constructor(core: PumpCore, errors: ErrorRoute) {
    this.#core = core;
    this.#errors = errors;
  }

  /** Says that `run` will be called in this tick, so that `add` need not post it. */
  expectRun(): void {
    this.#isExpected = true;
  }

  add(cleanUps: readonly (() => unknown)[], context: AsyncContext): void {
    for (const cleanUp of cleanUps.toReversed()) this.#due.push({ cleanUp, context });
    if (this.#isExpected || this.#isPosted) return;
    this.#isPosted = true;
    this.#core.closeListeners.add(this);
    this.#core.post(() => {
      this.#isPosted = false;
      this.#core.closeListeners.delete(this);
      this.run();
    });
  }

  run(): void {
    this.#isExpected = false;
    for (let due; (due = this.#due.shift());) {
      const { cleanUp, context } = due;
      this.#core.observer?.hookBegan("defer");
      callHook(
        this.#core,
        () => context.run(cleanUp),
        (thrown) => context.run(() => this.#errors.report(thrown)),
      );
      this.#core.observer?.hookEnded();
    }
  }

  pumpClosed(): void {
    this.run();
  }
}
