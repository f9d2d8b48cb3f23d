import { AsyncContext } from "../util/async-context.js";
import { checkFunction } from "../util/checks.js";
import { isInterruption, toError } from "../util/errors.js";
import { callHookInCopy, tryHook, ThrowOrPromise, type HookHost } from "./run-hook.js";

type ErrorHook<Subject> = (error: Error, subject?: Subject) => unknown;

/**
 * Runs the hooks of one object, such as a server. Errors go to that object's `onError`, or else to
 * the pump's, or else to standard error. `Subject` is the type of `onError`'s second argument: the
 * client or request that the error is about.
 *
 * `run` and `report` stay in the caller's async context. A caller that is not yet in the right one
 * uses `runIn` or `reportApart`.
 */
export class ErrorRoute<Subject = never> {
  /** Where the object was made. Run only copies of it, so that no hook can change it. */
  readonly origin = new AsyncContext();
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

  /** A copy of the async context in which the object was made. */
  newContext(): AsyncContext {
    return new AsyncContext(this.origin);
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

  /** As `run`, in `context`, which keeps what the hook enters. */
  runIn<Args extends unknown[]>(
    context: AsyncContext,
    subject: Subject | undefined,
    hook: ((...args: Args) => unknown) | undefined,
    ...args: Args
  ): void {
    if (hook === undefined || this.#core.closed) return;
    const outcome = AsyncContext.runIn(context, tryHook<Args>, hook, ...args);
    if (outcome instanceof ThrowOrPromise) this.#followIn(context, outcome, subject);
  }

  /** Has `onError` run in a copy of the caller's async context, now or in the next tick. */
  report(thrown: unknown, subject?: Subject): void {
    const core = this.#core;
    if (core.isTicking || core.closed || this.#hook === undefined) this.reportNow(thrown, subject);
    else core.postInContext(() => this.reportNow(thrown, subject));
  }

  /** Calls `onError` at once. Outside a tick, use this only if the next tick may never come. */
  reportNow(thrown: unknown, subject?: Subject): void {
    const error = toError(thrown);
    const hook = this.#hook;
    if (this.#core.closed && isInterruption(error)) return;
    if (hook === undefined || this.#core.closed) {
      if (this.#fallback === undefined) print(error);
      else this.#fallback.report(error);
      return;
    }
    const printBoth = (second: unknown): void => {
      print(error);
      print(toError(second));
    };
    this.#core.observer?.hookBegan("onError");
    callHookInCopy(this.#core, () => hook(error, subject), printBoth);
    this.#core.observer?.hookEnded();
  }

  /** Reports a peer's fault only if `onError` is set, so that peers cannot flood standard error. */
  reportPeerFault(error: Error, subject?: Subject): void {
    if (this.#hook !== undefined && !this.#core.closed) this.report(error, subject);
  }

  /** Reports an error that is about no connection or request, whoever happened to find it. */
  reportApart(thrown: unknown): void {
    this.newContext().run(() => this.report(thrown));
  }

  /** A separate method, or `run` would allocate this closure's context for every message. */
  #follow(outcome: ThrowOrPromise, subject: Subject | undefined): void {
    outcome.follow(this.#core, (error) => this.report(error, subject), undefined);
  }

  #followIn(context: AsyncContext, outcome: ThrowOrPromise, subject: Subject | undefined): void {
    context.run(() => this.#follow(outcome, subject));
  }
}

function print(error: Error): void {
  console.error("lacewing-ts:", error);
}
