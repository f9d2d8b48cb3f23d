import { toError } from "../util/errors.js";
import type { PumpCore } from "./core.js";
import { isThenable } from "./promise-watch.js";

/** The inside of `EventPump.runHook`. */
export function runHook(
  core: PumpCore,
  hook: () => unknown,
  onError: ((error: Error) => unknown) | undefined,
  onDone: (() => unknown) | undefined,
): void {
  if (core.closed) return;
  const done = onDone && ((): void => inTurn(core, onDone));
  const failed = (thrown: unknown): void => {
    if (onError === undefined || core.closed) core.errors.report(thrown);
    else inTurn(core, () => onError(toError(thrown)));
  };
  try {
    const result = hook();
    if (isThenable(result)) core.promises.watch(result, done, failed);
    else done?.();
  } catch (error) {
    failed(error);
  }
}

function inTurn(core: PumpCore, work: () => unknown): void {
  if (core.turning) core.errors.run(undefined, work);
  else core.post(() => core.errors.run(undefined, work));
}
