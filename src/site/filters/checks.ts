import { pathText } from "../../util/files.js";
import { isUrl } from "../../util/url.js";
import { wrongArgument } from "../checks.js";

export { checkInteger as wholeNumber } from "../../util/checks.js";

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw wrongArgument(what, "a file's path", value);
}
