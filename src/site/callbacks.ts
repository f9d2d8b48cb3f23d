// Handles the promises of callbacks that are not stages of a request, which nothing else awaits.
import { LacewingError, type EventPump, type Request } from "../index.js";
import { isThenable } from "../util/type-guards.js";

/** If `result` is a promise, reports its rejection to `onError`, or else to the pump's hook. */
export function follow(pump: EventPump, result: unknown, onError?: (error: Error) => void): void {
  if (!isThenable(result)) return;
  if (pump.closed) result.then(undefined, onError ?? console.error);
  else pump.runHook(() => result, onError);
}

/**
 * If `result` is a promise, reports its rejection to the webserver's `onError`. The request does
 * not wait.
 */
export function followUnawaited(request: Request, result: unknown): void {
  if (!isThenable(result)) return;
  // The request may end after Node has looked for unhandled rejections.
  const promise = Promise.resolve(result);
  promise.catch(() => undefined);
  request.defer(() => promise);
}

/** Returns a callback's result. Throws if it is a promise, which would always count as true. */
export function refusePromise<Result>(request: Request, what: string, result: Result): Result {
  if (!isThenable(result)) return result;
  followUnawaited(request, result);
  const message =
    `${what} must answer at once, so it cannot be async or give a promise. ` +
    "Do the waiting in a filter that runs before it.";
  throw new LacewingError("LW_INVALID_ARGUMENT", message);
}
