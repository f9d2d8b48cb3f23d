import { encodingOf } from "../encoding.js";
import { mistake } from "./mistakes.js";

/** The text of a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decode(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // A legacy code page cannot be told from another, so none is guessed.
    const [before = ""] = new TextDecoder(encoding).decode(bytes).split("\uFFFD");
    const line = before.split(/\r\n?|\n/).length;
    throw mistake({ file, line }, `This is not ${encoding.toUpperCase()}. Save the file as UTF-8.`);
  }
}
