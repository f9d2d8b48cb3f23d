import { pathText } from "../../shared/files/paths.js";
import { invalidArgument } from "../../util/errors.js";
import { isUrl } from "../../util/type-guards.js";

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw invalidArgument(what, "a file's path", value);
}
