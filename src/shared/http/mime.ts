import { extname } from "node:path";
import mime from "mime";
import { pathText, type FilePath } from "../files/paths.js";

export const PLAIN_TEXT = "text/plain; charset=utf-8";
export const HTML_TEXT = "text/html; charset=utf-8";
export const JSON_TEXT = "application/json; charset=utf-8";
export const BINARY = "application/octet-stream";

/** The MIME type for a file name's extension, or `application/octet-stream` for an unknown one. */
export function guessMimeType(filename: FilePath): string {
  // Given a bare name, `mime` would take a file called "html" for a page.
  return mime.getType(extname(pathText(filename))) ?? BINARY;
}

/** Marks a textual type as UTF-8 unless it names its charset. */
export function withCharset(mimeType: string): string {
  const isText = /^(?:text\/|application\/(?:json|javascript)$)/i.test(mimeType);
  return isText && !/;\s*charset=/i.test(mimeType) ? `${mimeType}; charset=utf-8` : mimeType;
}
