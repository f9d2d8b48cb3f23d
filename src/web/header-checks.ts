import { withCharset } from "../shared/http/mime.js";
import { checkString } from "../util/checks.js";
import { LacewingError, show } from "../util/errors.js";

// These checks throw in the caller's hook, so that the I/O thread never gets an invalid header.

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const MIME_TYPE = /^[\w!#$&+.^-]+\/[\w!#$&+.^-]+\s*(?:;|$)/;
const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/u;
/** Headers that describe the framing, which is the server's to choose. */
const RESERVED = new Set(["transfer-encoding", "trailer", "upgrade", "keep-alive"]);

export function invalidHeader(message: string): LacewingError {
  return new LacewingError("LW_INVALID_HEADER", message);
}

export function isToken(text: unknown): boolean {
  return typeof text === "string" && TOKEN.test(text);
}

/** Returns the name in lower case. */
export function checkHeaderName(name: string): string {
  checkString("A header's name", name);
  if (!TOKEN.test(name)) throw invalidHeader(`${show(name)} cannot be the name of a header.`);
  const lowerName = name.toLowerCase();
  if (RESERVED.has(lowerName)) throw invalidHeader(`The server itself sets ${name}. Leave it out.`);
  return lowerName;
}

export function checkHeaderValue(what: string, value: string | number): string {
  if (typeof value === "number") return String(value);
  checkString(`The value of ${what}`, value);
  const character = UNSENDABLE.exec(value)?.[0];
  if (character === undefined) return value;
  throw invalidHeader(
    `${what} cannot carry ${show(character)}. Encode the value, as with encodeURIComponent; ` +
      "redirect() and setDownloadName() do that themselves.",
  );
}

export function contentTypeFor(mimeType: string, charset?: string): string {
  checkString("A MIME type", mimeType);
  if (!MIME_TYPE.test(mimeType)) {
    throw invalidHeader(`${show(mimeType)} is no MIME type such as "text/html".`);
  }
  const type = charset === undefined ? withCharset(mimeType) : `${mimeType}; charset=${charset}`;
  return checkHeaderValue("Content-Type", type);
}
