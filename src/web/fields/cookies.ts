import { serialize } from "cookie";
import { decodeText } from "../../shared/http/charset.js";
import { canDecodeUri } from "../../shared/http/percent.js";
import { checkBoolean, checkOptions, checkString } from "../../util/checks.js";
import { invalidArgument, show, toError } from "../../util/errors.js";
import { invalidHeader } from "../header-checks.js";
import { Fields, FieldTable } from "./fields.js";

/** Where and for how long a browser keeps a cookie. */
export interface CookieOptions {
  /** How long it is kept. With neither this nor `expires`, until the browser closes. */
  maxAgeMs?: number;
  /** When it expires. */
  expires?: Date;
  /** The paths that it is sent to. Default: `"/"`. */
  path?: string;
  /** Shares it with this domain and its subdomains. Default: this host alone. */
  domain?: string;
  /** Sends it over HTTPS only. Default: whether this request came over HTTPS. */
  secure?: boolean;
  /** Hides it from the page's scripts. Default: true. */
  httpOnly?: boolean;
  /** Whether it goes with requests from other sites. Default: `"lax"`, or `"none"` if partitioned. */
  sameSite?: "strict" | "lax" | "none";
  /**
   * For a page in another website's frame: the browser keeps a separate cookie for each website.
   */
  partitioned?: boolean;
}

const COOKIE_OPTIONS = [
  "maxAgeMs",
  "expires",
  "path",
  "domain",
  "secure",
  "httpOnly",
  "sameSite",
  "partitioned",
];
/** Browsers drop a larger one without a word. */
const MAX_COOKIE_BYTES = 4096;

export const EXPIRED = { maxAgeMs: 0, expires: new Date(0) } as const;

/**
 * Not the library's parser, which keeps only the first of a name and throws for each bad escape.
 * Leaves out the cookies that are sent in fewer than `leastBytes`.
 */
export function parseCookies(header = "", leastBytes = 2): Fields {
  const pairs = header.split(";").filter((pair) => pair.length >= leastBytes && pair.includes("="));
  return new Fields(
    new FieldTable({
      size: pairs.length,
      nameAt: (at) => cookieName(pairs[at] ?? ""),
      valueAt: (at) => cookieValue(pairs[at] ?? ""),
      mayBeNamed: (at, word) => pairs[at]?.includes(word) ?? false,
    }),
  );
}

function cookieName(pair: string): string {
  const text = /^[^=\x80-\xff]*=/.test(pair) ? pair : asUtf8(pair);
  return withoutBlanks(text, 0, text.indexOf("="));
}

/** Bytes that are not UTF-8 are read as Latin-1. A value with a bad escape is not decoded. */
function cookieValue(pair: string): string {
  const text = asUtf8(pair);
  const value = withoutBlanks(text, text.indexOf("=") + 1, text.length);
  return value.includes("%") && canDecodeUri(value) ? decodeURIComponent(value) : value;
}

function asUtf8(pair: string): string {
  // With no lead byte before a trailing one it is ASCII or no UTF-8, and stays as it is either way.
  if (!/[\xc2-\xf4][\x80-\xbf]/.test(pair)) return pair;
  return decodeText(Buffer.from(pair, "latin1"), "utf-8") ?? pair;
}

/** `trim` would also take the byte A0, which is a part of many characters. */
function withoutBlanks(text: string, start: number, end: number): string {
  while (start < end && (text[start] === " " || text[start] === "\t")) start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}

/** The value of a `Set-Cookie` header. Throws for a cookie that a browser would drop. */
export function cookieLine(
  name: string,
  value: string,
  options: CookieOptions,
  isSecure: boolean,
): string {
  checkString("A cookie's name", name);
  checkString("A cookie's value", value);
  checkOptions("A cookie", options, COOKIE_OPTIONS);
  const { maxAgeMs, expires, domain, path = "/", httpOnly = true, partitioned = false } = options;
  checkBoolean("partitioned", partitioned);
  // In another site's frame, a browser takes no other kind.
  const { sameSite = partitioned ? "none" : "lax" } = options;
  const needsSecure = partitioned || /^none$/i.test(sameSite) || /^__(?:Secure|Host)-/i.test(name);
  const { secure = isSecure || needsSecure } = options;
  checkBoolean("secure", secure);
  checkBoolean("httpOnly", httpOnly);
  if (maxAgeMs !== undefined && !Number.isFinite(maxAgeMs)) {
    throw invalidArgument("maxAgeMs", "a number of milliseconds", maxAgeMs);
  }

  const refuse = (cause: string): Error =>
    invalidHeader(`Cannot set the cookie ${show(name)}: ${cause}.`);
  if (needsSecure && !secure) throw refuse("browsers take such a cookie only if it is secure");
  if (/^__Host-/i.test(name) && (path !== "/" || domain !== undefined)) {
    throw refuse('with that prefix it must have the path "/" and no domain');
  }
  let line: string;
  try {
    const maxAge = maxAgeMs === undefined ? undefined : Math.ceil(maxAgeMs / 1000);
    const flags = { secure, httpOnly, sameSite, partitioned };
    line = serialize(name, value, { maxAge, expires, path, domain, ...flags });
  } catch (error) {
    throw refuse(toError(error).message);
  }
  if (line.indexOf(";") > MAX_COOKIE_BYTES) throw refuse(`it is over ${MAX_COOKIE_BYTES} bytes`);
  return line;
}
