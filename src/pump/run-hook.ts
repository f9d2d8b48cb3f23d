import { toError } from "../util/errors.js";
import { isThenable } from "../util/type-guards.js";
import type { PromiseWatch } from "./blocked-loop/promise-watch.js";

/** What running a hook needs of its pump. */
export interface HookHost {
  readonly closed: boolean;
  readonly isTicking: boolean;
  readonly promises: PromiseWatch;
  readonly errors: {
    run(subject: undefined, hook: () => unknown): void;
    report(thrown: unknown): void;
  };
  post(work: () => void): void;
}

/** How a hook ended if it gave no plain value: it threw, or it gave a promise. */
export class ThrowOrPromise {
  readonly promise: PromiseLike<unknown> | undefined;
  readonly #thrown: unknown;

  constructor(promise: PromiseLike<unknown> | undefined, thrown: unknown) {
    this.promise = promise;
    this.#thrown = thrown;
  }

  /** Calls one of the two, once, inside or outside a tick. */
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
 * The one place where the application's code is called. Gives its plain value, or an `Unsettled`.
 * Most hooks simply return, and so their caller need make no callbacks.
 */
export function tryHook<Args extends unknown[]>(
  hook: (...args: Args) => unknown,
  ...args: Args
): unknown {
  try {
    const result = hook(...args);
    return isThenable(result) ? new ThrowOrPromise(result, undefined) : result;
  } catch (thrown) {
    return new ThrowOrPromise(undefined, thrown);
  }
}

/** Calls `hook` now, follows its promise if it gives one, and then calls one of the other two. */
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

/** The inside of `EventPump.runHook`, whose `onError` and `onDone` are hooks themselves. */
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
  callHook(core, hook, failed, onDone && ((): void => inTick(core, onDone)));
}

function inTick(core: HookHost, work: () => unknown): void {
  if (core.isTicking) core.errors.run(undefined, work);
  else core.post(() => core.errors.run(undefined, work));
}
