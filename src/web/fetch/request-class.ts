/** The global's descriptor and not its value, since the getter loads all of Node's `fetch`. */
const original = Object.getOwnPropertyDescriptor(globalThis, "Request");

/**
 * The standard `Request`, even if the application has given that global name to another class, such
 * as ours.
 */
export function requestClass(): typeof Request {
  const current: unknown = globalThis.Request;
  if (typeof current === "function" && "bodyUsed" in Object(current.prototype)) {
    return current as typeof Request;
  }
  const standard = (original?.value ?? original?.get?.call(globalThis)) as typeof Request;
  // Node's getter also resets the global, so restore the application's value.
  Object.assign(globalThis, { Request: current });
  return standard;
}
