import { invalidArgument } from "../../util/errors.js";
import { pathText } from "../../util/files.js";
import { isUrl } from "../../util/url.js";

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw invalidArgument(what, "a file's path", value);
}
