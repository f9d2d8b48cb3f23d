// Helpers for the text files that a site uses: config files, pages, password files and logs.
import { pathText } from "../shared/files/paths.js";
import { invalidArgument } from "../util/errors.js";
import { isUrl } from "../util/type-guards.js";

/** Detects the encoding of a file that begins with an ASCII character or a byte-order mark. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  // Without a mark, UTF-16 shows in the zero byte of the first character.
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

export function requirePath(what: string, value: unknown): string {
  if (isUrl(value) || (typeof value === "string" && value !== "")) return pathText(value);
  throw invalidArgument(what, "a file's path", value);
}
