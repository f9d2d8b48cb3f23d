import { LacewingError } from "../../index.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument, show } from "../../util/errors.js";
import type { Handler } from "../handler.js";

/** Includes and actions that belong together, such as a list and the forms that change it. */
export interface Control {
  /** Functions by name. What one returns replaces `<!--#webem NAME -->`. Strings are escaped. */
  readonly includes?: Readonly<Record<string, Handler>>;
  /**
   * Functions by name, which a request for `NAME.webem` runs. Each returns the address of the page
   * to show next, or answers the request itself.
   */
  readonly actions?: Readonly<Record<string, Handler>>;
}

export type Handlers = ReadonlyMap<string, Handler>;

/** The includes of the library's own controls, each with the only actions that it offers. */
export const KNOWN_OFFERS = new WeakMap<Handler, readonly Handler[]>();
/** The actions of the library's own controls, each with the largest body that it takes. */
export const BODY_LIMITS = new WeakMap<Handler, number>();

export function checkName(what: string, name: string): string {
  if (typeof name === "string" && /^[\p{L}\p{M}\p{N}_-]+$/u.test(name)) return name;
  throw invalidArgument(what, "made of letters, digits, _ and -", name);
}

export function collect(kind: keyof Control, controls: readonly Control[]): Handlers {
  const handlers = new Map<string, Handler>();
  for (const control of controls) {
    if (Object(control) !== control) throw invalidArgument("A control", "an object", control);
    const named = control[kind] ?? {};
    if (typeof named !== "object") throw invalidArgument(kind, "an object of handlers", named);
    for (const [name, handler] of Object.entries(named)) {
      if (handlers.has(checkName(`A name in ${kind}`, name))) {
        throw new LacewingError(
          "LW_INVALID_ARGUMENT",
          `Two ${kind} are named ${show(name)}. Rename one.`,
        );
      }
      handlers.set(name, checkFunction(`${show(name)} in ${kind}`, handler));
    }
  }
  return handlers;
}
