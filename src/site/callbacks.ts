// For the callbacks that are not stages of a request, and whose promises nobody would else follow.
import { LacewingError, type EventPump, type Request } from "../index.js";
import { isThenable } from "../util/type-guards.js";

/** If `result` is a promise, takes its rejection to `onError`, or else to the pump's. */
export function follow(pump: EventPump, result: unknown, onError?: (error: Error) => void): void {
  if (!isThenable(result)) return;
  if (pump.closed) result.then(undefined, onError ?? console.error);
  else pump.runHook(() => result, onError);
}

/** If `result` is a promise, takes its rejection to the webserver's `onError`. The request does not wait. */
export function followUnawaited(request: Request, result: unknown): void {
  if (!isThenable(result)) return;
  // The request's end may come later than Node looks for rejections that nobody handles.
  const promise = Promise.resolve(result);
  promise.catch(() => undefined);
  request.defer(() => promise);
}

/** Gives what a callback gave, unless that is a promise, which as a verdict would count as true. */
export function refusePromise<Result>(request: Request, what: string, result: Result): Result {
  if (!isThenable(result)) return result;
  followUnawaited(request, result);
  const message =
    `${what} must answer at once, so it cannot be async or give a promise. ` +
    "Do the waiting in a filter that runs before it.";
  throw new LacewingError("LW_INVALID_ARGUMENT", message);
}
