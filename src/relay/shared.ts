import { isRegExp } from "node:util/types";
import { checkOptions, checkPositive } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";

export const DEFAULT_PORT = 6121;

/** Fills in the defaults. Each option must be of its default's type, and a number above 0. */
export function readOptions<Options extends object>(
  owner: string,
  given: Partial<Options>,
  defaults: Options,
): Options {
  checkOptions(owner, given, Object.keys(defaults));
  const known = defaults as Record<string, unknown>;
  const options = { ...known };
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    const what = `The option ${name} of ${owner}`;
    const type = typeof known[name];
    if (isRegExp(known[name]) && !isRegExp(value)) throw invalidArgument(what, "a RegExp", value);
    if (type === "number") checkPositive(what, value);
    else if (typeof value !== type) throw invalidArgument(what, `a ${type}`, value);
    options[name] = value;
  }
  return options as Options;
}
