import { LacewingError } from "../index.js";

export function quote(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 120));
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function wrongArgument(what: string, expected: string, got: unknown): LacewingError {
  return new LacewingError(
    "LW_INVALID_ARGUMENT",
    `${what} must be ${expected}; got ${quote(got)}.`,
  );
}

export function requireFunction<T>(what: string, value: T): T {
  if (typeof value !== "function") throw wrongArgument(what, "a function", value);
  return value;
}

/** A misspelt option would silently leave the default in force. */
export function refuseUnknown(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw wrongArgument(`The options of ${what}`, "an object", options);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const message = `${what} has no option ${quote(unknown)}. It has: ${known.join(", ")}.`;
  throw new LacewingError("LW_INVALID_ARGUMENT", message);
}

/** A limit or a duration. `Infinity` passes. */
export function positive(what: string, value: unknown): number {
  if (typeof value === "number" && value > 0) return value;
  throw wrongArgument(what, "a number above 0", value);
}
