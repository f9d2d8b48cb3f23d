import { isPromise, isUint8Array } from "node:util/types";
import { peekValue } from "../../pump/blocked-loop/promise-peek.js";
import { Html } from "../../shared/html/html.js";
import { LacewingError } from "../../util/errors.js";

/**
 * How `inspect` starts to print a promise's value if that is text, an object, an array or bytes.
 */
const PRINTED_CONTENT = /^(?:(['"`])(?!\1)|\[?(?:Object|Array|Html|Buffer|Uint8Array)\b|[[{][\]}])/;

/** Whether a handler seems to have meant `value` as its reply, as in other frameworks. */
export function looksLikeContent(value: unknown): boolean {
  if (typeof value === "string") return value !== "";
  if (typeof value !== "object" || value === null) return false;
  if (isPromise(value)) return PRINTED_CONTENT.test(peekValue(value));
  if (Array.isArray(value) || isUint8Array(value) || value instanceof Html) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function unsentValue(): LacewingError {
  const message =
    "A handler returned a value and wrote nothing, so its reply was empty. Call request.write() " +
    "or request.writeJson(), or return a Response. This is reported only once.";
  return new LacewingError("LW_VALUE_NOT_SENT", message);
}
