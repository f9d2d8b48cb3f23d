import { pathText } from "../../util/files.js";
import { isUrl } from "../../util/url.js";
import { wrongArgument } from "../checks.js";

export function wholeNumber(what: string, value: unknown, least: number): number {
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= least) return value;
  throw wrongArgument(what, `a whole number from ${least} up`, value);
}

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw wrongArgument(what, "a file's path", value);
}
