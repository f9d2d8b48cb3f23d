import { checkFunction } from "../../util/checks.js";

/** A hook that may be marked as not reading the request's body. */
export type MayReadBody<Hook> = Hook & { readonly readsBody?: boolean };

/**
 * Marks a guard or a filter as one that never reads the request's body. It then runs before a large
 * body has arrived, and can refuse the request without receiving it. Any other hook waits for the
 * whole body.
 */
export function beforeBody<Args extends unknown[]>(
  hook: (...args: Args) => unknown,
): (...args: Args) => unknown {
  checkFunction("What runs before the body", hook);
  return markBodyUse((...args: Args) => hook(...args), false);
}

export function readsBody(hook: MayReadBody<object>): boolean {
  return hook.readsBody !== false;
}

/** Changes `hook` itself, so it is for functions that the library has just made. */
export function markBodyUse<Hook extends object>(hook: Hook, isRead: boolean): Hook {
  if (!isRead) (hook as { readsBody?: boolean }).readsBody = false;
  return hook;
}

/** Marks a handler that the library has just made as one that takes a multipart form unparsed. */
export function markRawBody<Hook extends object>(hook: Hook): Hook {
  return Object.assign(hook, { takesRawBody: true });
}

export function takesRawBody(hook: object): boolean {
  return "takesRawBody" in hook;
}
