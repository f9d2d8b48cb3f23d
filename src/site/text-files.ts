import { pathText } from "../shared/files/paths.js";
import { invalidArgument } from "../util/errors.js";
import { isUrl } from "../util/type-guards.js";

/** How an editor saved a text file that begins with an ASCII character or a byte-order mark. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  // With no mark, the zero half of the first character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw invalidArgument(what, "a file's path", value);
}
