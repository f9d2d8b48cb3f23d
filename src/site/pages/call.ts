// Calls includes, actions and database drivers, which may or may not return promises.
import type { Request } from "../../index.js";
import { isThenable } from "../../util/type-guards.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";

export type MaybePromise<T> = T | PromiseLike<T>;

/** Like `Promise.then`, but synchronous for a plain value, so it also works in a blocked loop. */
export function after<T, U>(
  value: MaybePromise<T>,
  then: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return isThenable(value) ? Promise.resolve(value).then(then) : then(value);
}

/**
 * Runs an include or an action as a stage of the request, so that it may wait in any way. Calls
 * `then` with its result in the next stage, unless the handler answers or rewrites.
 */
export function callThen(
  handler: Handler,
  request: Request,
  route: Route<unknown>,
  then: (result: unknown) => unknown,
): void {
  const takeResult = (): unknown => {
    if (route.hasRewritten) return undefined;
    const result = request.lastResult;
    if (!isThenable(result)) return then(result);
    // An already fulfilled promise ends its stage, but its value can be read only through `then`.
    request.continueWith(takeResult);
    return result.then((value) => value);
  };
  request.continueWith(() => handler(request, route as Route));
  request.continueWith(takeResult);
}
