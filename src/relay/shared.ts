import { isRegExp } from "node:util/types";
import { LacewingError } from "../index.js";

export const DEFAULT_PORT = 6121;

/** Fills in the defaults. Each option must be of its default's type, and a number above 0. */
export function readOptions<Options extends object>(
  owner: string,
  given: Partial<Options>,
  defaults: Options,
): Options {
  if (Object(given) !== given)
    throw new LacewingError("LW_INVALID_ARGUMENT", `The options of ${owner} must be an object.`);
  const known = defaults as Record<string, unknown>;
  const options = { ...known };
  for (const [name, value] of Object.entries(given)) {
    const wrong = (how: string): Error =>
      new LacewingError("LW_INVALID_ARGUMENT", `The option ${name} of ${owner} ${how}.`);
    if (!Object.hasOwn(known, name))
      throw wrong(`does not exist. There are: ${Object.keys(known).join(", ")}`);
    if (value === undefined) continue;
    if (isRegExp(known[name]) && !isRegExp(value)) throw wrong("must be a RegExp");
    if (typeof value !== typeof known[name])
      throw wrong(`must be of the type ${typeof known[name]}`);
    if (typeof value === "number" && !(value > 0)) throw wrong("must be above 0");
    options[name] = value;
  }
  return options as Options;
}
