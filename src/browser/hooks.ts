import { invalidArgument } from "./errors.js";

export function checkHook<Hook>(hook: Hook): Hook {
  if (typeof hook !== "function") throw invalidArgument("A hook", "a function");
  return hook;
}

/** Runs a client's hooks. What they throw or reject with goes to `onError`, or else the console. */
export class HookRunner {
  onError: ((error: Error) => unknown) | undefined;

  run(call: () => unknown): void {
    guard(call, (thrown) => this.report(thrown));
  }

  report(thrown: unknown): void {
    const error = thrown instanceof Error ? thrown : new Error("A hook threw.", { cause: thrown });
    guard(() => (this.onError ?? console.error)(error), console.error);
  }
}

function guard(call: () => unknown, onFailure: (thrown: unknown) => void): void {
  try {
    const result = call();
    if (result instanceof Promise) result.catch(onFailure);
  } catch (thrown) {
    onFailure(thrown);
  }
}
