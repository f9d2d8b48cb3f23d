import { checkFunction } from "../util/checks.js";
import { toError } from "../util/errors.js";
import type { PumpCore } from "./core.js";
import { isThenable } from "./promise-watch.js";

type ErrorHook<Subject> = (error: Error, subject?: Subject) => unknown;

/** Runs an owner's hooks, and takes errors to its `onError`, else the pump's, else standard error. */
export class ErrorRoute<Subject = never> {
  readonly #core: PumpCore;
  readonly #fallback: ErrorRoute | undefined;
  #hook: ErrorHook<Subject> | undefined;

  constructor(core: PumpCore, fallback?: ErrorRoute) {
    this.#core = core;
    this.#fallback = fallback;
  }

  setHook(hook: ErrorHook<Subject>): void {
    this.#hook = checkFunction("The onError hook", hook);
  }

  /** Calls `hook`, if there is one, and reports what it throws or rejects with. */
  run<Args extends unknown[]>(
    subject: Subject | undefined,
    hook: ((...args: Args) => unknown) | undefined,
    ...args: Args
  ): void {
    if (hook === undefined || this.#core.closed) return;
    try {
      const result = hook(...args);
      if (isThenable(result)) this.#watch(result, subject);
    } catch (error) {
      this.report(error, subject);
    }
  }

  report(thrown: unknown, subject?: Subject): void {
    const core = this.#core;
    const error = toError(thrown);
    if (this.#hook === undefined || core.closed) {
      if (this.#fallback === undefined) print(error);
      else this.#fallback.report(error);
    } else if (core.turning) {
      this.#callHook(this.#hook, error, subject);
    } else {
      core.post(() => this.report(error, subject));
    }
  }

  /** For what a peer brought on itself. Strangers must not be able to fill standard error. */
  reportPeerFault(error: Error, subject?: Subject): void {
    if (this.#hook !== undefined && !this.#core.closed) this.report(error, subject);
  }

  #watch(result: PromiseLike<unknown>, subject: Subject | undefined): void {
    this.#core.promises.watch(result, undefined, (error) => this.report(error, subject));
  }

  #callHook(hook: ErrorHook<Subject>, error: Error, subject: Subject | undefined): void {
    const printBoth = (second: unknown): void => {
      print(error);
      print(toError(second));
    };
    try {
      const result = hook(error, subject);
      if (isThenable(result)) this.#core.promises.watch(result, undefined, printBoth);
    } catch (second) {
      printBoth(second);
    }
  }
}

function print(error: Error): void {
  console.error("lacewing-ts:", error);
}
