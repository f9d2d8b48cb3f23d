import type { Request } from "../../index.js";
import { isThenable } from "../../util/type-guards.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";

export type MaybePromise<T> = T | PromiseLike<T>;

/** As `then`, but it makes no promise of a plain value, and so also works in a blocked loop. */
export function after<T, U>(
  value: MaybePromise<T>,
  then: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return isThenable(value) ? Promise.resolve(value).then(then) : then(value);
}

/**
 * Makes a stage of an include or an action, so that it may wait in any way, and gives its result to
 * `then` in the next stage. If the handler answers or rewrites, `then` is not called.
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
    // A promise that is seen to be fulfilled ends its stage, but gives its value only to a callback.
    request.continueWith(takeResult);
    return result.then((value) => value);
  };
  request.continueWith(() => handler(request, route as Route));
  request.continueWith(takeResult);
}
