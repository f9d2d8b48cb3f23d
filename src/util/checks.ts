import { invalidArgument, LacewingError, show } from "./errors.js";

export function checkString(what: string, value: unknown): asserts value is string {
  if (typeof value !== "string") throw invalidArgument(what, "a string", value);
}

export function checkBoolean(what: string, value: unknown): asserts value is boolean {
  if (typeof value !== "boolean") throw invalidArgument(what, "true or false", value);
}

export function checkFunction<T>(what: string, value: T): T {
  if (typeof value !== "function") throw invalidArgument(what, "a function", value);
  return value;
}

export function checkInteger(
  what: string,
  value: unknown,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  const end = most === Number.MAX_SAFE_INTEGER ? "up" : `to ${most}`;
  throw invalidArgument(what, `a whole number from ${least} ${end}`, value);
}

/** Zero and `Infinity` pass. */
export function checkNotNegative(what: string, value: unknown): number {
  if (typeof value === "number" && value >= 0) return value;
  throw invalidArgument(what, "a number of 0 or more", value);
}

/** `Infinity` passes. */
export function checkPositive(what: string, value: unknown): number {
  if (typeof value === "number" && value > 0) return value;
  throw invalidArgument(what, "a number above 0", value);
}

/** A misspelt limit would silently leave the default in force, so unknown options are refused. */
export function checkOptions(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw invalidArgument(`The options of ${what}`, "an object", options);
  }
  for (const name in options) {
    if (known.includes(name)) continue;
    const message = `${what} has no option ${show(name)}. It has: ${known.join(", ")}.`;
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
}

/** Checks the shape, since a test environment may have an `AbortSignal` class of its own. */
export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  const { aborted, addEventListener } = Object(signal) as Partial<AbortSignal>;
  if (signal === undefined || (typeof aborted === "boolean" && addEventListener)) return signal;
  throw invalidArgument("The option signal", "an AbortSignal, such as controller.signal", signal);
}
