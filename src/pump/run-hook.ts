import { AsyncContext } from "../util/async-context.js";
import { toError } from "../util/errors.js";
import { isThenable } from "../util/type-guards.js";
import { mayBeLazy } from "./blocked-loop/promise-peek.js";
import type { PromiseWatch } from "./blocked-loop/promise-watch.js";
import type { TickObserver } from "./tick-observer.js";

/** What running a hook needs of its pump. */
export interface HookHost {
  readonly closed: boolean;
  readonly isTicking: boolean;
  readonly observer: TickObserver | undefined;
  readonly promises: PromiseWatch;
  readonly errors: {
    run(subject: undefined, hook: () => unknown): void;
    runIn(context: AsyncContext, subject: undefined, hook: () => unknown): void;
    report(thrown: unknown): void;
  };
  postInContext(work: () => void): void;
}

/** The outcome of a hook that did not return a plain value: it threw, or returned a promise. */
export class ThrowOrPromise {
  readonly promise: PromiseLike<unknown> | undefined;
  readonly #thrown: unknown;

  constructor(promise: PromiseLike<unknown> | undefined, thrown: unknown) {
    this.promise = promise;
    this.#thrown = thrown;
  }

  /** Calls either `onFailed` or `onDone`, once, inside or outside a tick. */
  follow(
    core: HookHost,
    onFailed: (thrown: unknown) => void,
    onDone: ((...promised: unknown[]) => void) | undefined,
  ): void {
    if (this.promise === undefined) onFailed(this.#thrown);
    else core.promises.watch(this.promise, onDone, onFailed);
  }
}

/**
 * Calls a hook, and returns its plain value or a `ThrowOrPromise`. Every hook is called through
 * here. Most hooks simply return, and then the caller has no callbacks to allocate.
 */
export function tryHook<Args extends unknown[]>(
  hook: (...args: Args) => unknown,
  ...args: Args
): unknown {
  try {
    const result = hook(...args);
    if (!isThenable(result)) return result;
    // Resolving it here makes a lazy promise do its work in the hook's async context.
    return new ThrowOrPromise(mayBeLazy(result) ? Promise.resolve(result) : result, undefined);
  } catch (thrown) {
    return new ThrowOrPromise(undefined, thrown);
  }
}

/** Calls `hook` now, waits for its promise if it returns one, and calls `onFailed` or `onDone`. */
export function callHook(
  core: HookHost,
  hook: () => unknown,
  onFailed: (thrown: unknown) => void,
  onDone?: (...promised: unknown[]) => void,
): void {
  const outcome = tryHook(hook);
  if (outcome instanceof ThrowOrPromise) outcome.follow(core, onFailed, onDone);
  else onDone?.();
}

/** As `callHook`, but neither the caller nor the callbacks see the stores that `hook` enters. */
export function callHookInCopy(
  core: HookHost,
  hook: () => unknown,
  onFailed: (thrown: unknown) => void,
  onDone?: () => void,
): void {
  const outcome = new AsyncContext().run(tryHook, hook);
  if (outcome instanceof ThrowOrPromise) outcome.follow(core, onFailed, onDone);
  else onDone?.();
}

/** Implements `EventPump.runHook`, whose `onError` and `onDone` are hooks themselves. */
export function runHook(
  core: HookHost,
  hook: () => unknown,
  onError: ((error: Error) => unknown) | undefined,
  onDone: (() => unknown) | undefined,
): void {
  if (core.closed) return;
  const failed = (thrown: unknown): void => {
    if (onError === undefined || core.closed) core.errors.report(thrown);
    else inTick(core, () => onError(toError(thrown)));
  };
  callHookInCopy(core, hook, failed, onDone && ((): void => inTick(core, onDone)));
}

/** Runs an application's function that was posted. */
export function runPosted(core: HookHost, work: () => unknown): void {
  core.observer?.hookBegan("post");
  core.errors.run(undefined, work);
}

function inTick(core: HookHost, work: () => unknown): void {
  if (core.isTicking) core.errors.runIn(new AsyncContext(), undefined, work);
  else core.postInContext(() => runPosted(core, work));
}
