import { checkFunction } from "../util/checks.js";
import { toError } from "../util/errors.js";
import { callHook, tryHook, ThrowOrPromise, type HookHost } from "./run-hook.js";

type ErrorHook<Subject> = (error: Error, subject?: Subject) => unknown;

/** Runs an owner's hooks, and takes errors to its `onError`, else the pump's, else standard error. */
export class ErrorRoute<Subject = never> {
  readonly #core: HookHost;
  readonly #fallback: ErrorRoute | undefined;
  #hook: ErrorHook<Subject> | undefined;

  constructor(core: HookHost, fallback?: ErrorRoute) {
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
    const outcome = tryHook(hook, ...args);
    if (outcome instanceof ThrowOrPromise) this.#follow(outcome, subject);
  }

  report(thrown: unknown, subject?: Subject): void {
    const core = this.#core;
    if (core.isTicking || core.closed || this.#hook === undefined) this.reportNow(thrown, subject);
    else core.post(() => this.reportNow(thrown, subject));
  }

  /** Outside a tick, this is only for an error that may keep the next tick from coming. */
  reportNow(thrown: unknown, subject?: Subject): void {
    const error = toError(thrown);
    const hook = this.#hook;
    if (hook === undefined || this.#core.closed) {
      if (this.#fallback === undefined) print(error);
      else this.#fallback.report(error);
      return;
    }
    const printBoth = (second: unknown): void => {
      print(error);
      print(toError(second));
    };
    callHook(this.#core, () => hook(error, subject), printBoth);
  }

  /** For what a peer brought on itself. Strangers must not be able to fill standard error. */
  reportPeerFault(error: Error, subject?: Subject): void {
    if (this.#hook !== undefined && !this.#core.closed) this.report(error, subject);
  }

  /** Apart from `run`, which would otherwise allocate this closure's context for every message. */
  #follow(outcome: ThrowOrPromise, subject: Subject | undefined): void {
    outcome.follow(this.#core, (error) => this.report(error, subject), undefined);
  }
}

function print(error: Error): void {
  console.error("lacewing-ts:", error);
}
