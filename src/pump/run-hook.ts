import { toError } from "../util/errors.js";
import { isThenable } from "../util/thenable.js";
import type { PumpCore } from "./core.js";

/**
 * The one place where the application's code is called. Calls `hook` now, follows its promise if it
 * gives one, and then calls one of the other two, once, inside or outside a turn.
 */
export function callHook(
  core: PumpCore,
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
  core: PumpCore,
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

function inTurn(core: PumpCore, work: () => unknown): void {
  if (core.turning) core.errors.run(undefined, work);
  else core.post(() => core.errors.run(undefined, work));
}
