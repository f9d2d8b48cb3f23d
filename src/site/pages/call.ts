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
    const isDiverted = (): boolean => detours > before || request.answered;
    const result = work() as Partial<PromiseLike<unknown>> | undefined;
    if (typeof result?.then !== "function") return isDiverted() ? result : then(result);
    // What follows is the application's code again, so it belongs in a tick.
    return result.then((value) => isDiverted() || request.continueWith(() => then(value)));
  };
  const own: Pick<Route, "data" | "rewrite" | "suspend"> = {
    data: undefined,
    rewrite(target) {
      detours++;
      route.rewrite(target);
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
