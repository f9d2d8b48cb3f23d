import { toError } from "../util/errors.js";
import { isThenable } from "../util/thenable.js";
import type { PromiseWatch } from "./promise-watch.js";

/** What running a hook needs of its pump. */
export interface HookHost {
  readonly closed: boolean;
  readonly turning: boolean;
  readonly promises: PromiseWatch;
  readonly errors: {
    run(subject: undefined, hook: () => unknown): void;
    report(thrown: unknown): void;
  };
  post(work: () => void): void;
}

/**
 * The one place where the application's code is called. Calls `hook` now, follows its promise if it
 * gives one, and then calls one of the other two, once, inside or outside a turn.
 */
export function callHook(
  core: HookHost,
  hook: () => unknown,
  onFailed: (thrown: unknown) => void,
  onDone?: (...promised: unknown[]) => void,
): void {
  let promise: PromiseLike<unknown> | undefined;
  try {
    const result = hook();
    if (isThenable(result)) promise = result;
  } catch (thrown) {
    onFailed(thrown);
    return;
  }
  if (promise === undefined) onDone?.();
  else core.promises.watch(promise, onDone, onFailed);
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
    else inTurn(core, () => onError(toError(thrown)));
  };
  callHook(core, hook, failed, onDone && ((): void => inTurn(core, onDone)));
}

function inTurn(core: HookHost, work: () => unknown): void {
  if (core.turning) core.errors.run(undefined, work);
  else core.post(() => core.errors.run(undefined, work));
}
