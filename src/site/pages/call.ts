import type { Request } from "../../index.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";

/**
 * Calls an include or an action, and gives its result to `then`, whether that comes at once, by a
 * promise or after `route.suspend`. If the handler answers or rewrites, `then` is not called.
 */
export function callThen(
  handler: Handler,
  request: Request,
  route: Route<unknown>,
  then: (result: unknown) => unknown,
): unknown {
  let detours = 0;
  const run = (work: () => unknown): unknown => {
    const before = detours;
    const after = (result: unknown): unknown =>
      detours > before || request.answered ? result : then(result);
    const result = work() as Partial<PromiseLike<unknown>> | undefined;
    return typeof result?.then === "function" ? result.then(after) : after(result);
  };
  const own: Pick<Route, "data" | "rewrite" | "suspend"> = {
    data: undefined,
    rewrite(target) {
      detours++;
      return route.rewrite(target);
    },
    suspend() {
      detours++;
      const resume = route.suspend();
      return (rest) => resume(() => run(() => rest?.()));
    },
  };
  const watched = new Proxy(route, {
    get: (target, name): unknown => Reflect.get(Object.hasOwn(own, name) ? own : target, name),
  });
  return run(() => handler(request, watched as Route));
}
