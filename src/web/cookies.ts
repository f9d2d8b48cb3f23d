import { parse, serialize } from "cookie";
import { decodeText } from "../util/charset.js";
import { checkBoolean, checkOptions, checkString } from "../util/checks.js";
import { invalidArgument, show, toError } from "../util/errors.js";
import { Fields, type FieldEntry } from "./fields.js";
import { invalidHeader } from "./header-checks.js";

/** Where and for how long a browser keeps a cookie. */
export interface CookieOptions {
  /** How long it is kept. With neither this nor `expires`, until the browser closes. */
  maxAgeMs?: number;
  /** When it ends. */
  expires?: Date;
  /** The paths that it is sent to. Default: `"/"`. */
  path?: string;
  /** Shares it with this domain and its subdomains. Default: this host alone. */
  domain?: string;
  /** Sends it over HTTPS only. Default: whether this request came over HTTPS. */
  secure?: boolean;
  /** Hides it from the page's scripts. Default: true. */
  httpOnly?: boolean;
  /** Whether it goes with requests from other sites. Default: `"lax"`. */
  sameSite?: "strict" | "lax" | "none";
}

const COOKIE_OPTIONS = ["maxAgeMs", "expires", "path", "domain", "secure", "httpOnly", "sameSite"];
/** Browsers drop a larger one without a word. */
const MAX_COOKIE_BYTES = 4096;

export const EXPIRED = { maxAgeMs: 0, expires: new Date(0) } as const;

export function parseCookies(header = ""): Fields {
  const entries: FieldEntry[] = [];
  // Pair by pair, since the library keeps only the first of a name.
  for (const pair of header.split(";")) {
    const text = /[\x80-\xff]/.test(pair) ? decodeText(Buffer.from(pair, "latin1"), "utf-8") : pair;
    entries.push(...Object.entries(parse(text ?? pair)));
  }
  return new Fields(entries);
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
  const { maxAgeMs, expires, domain, path = "/", httpOnly = true, sameSite = "lax" } = options;
  const needsSecure = /^none$/i.test(sameSite) || /^__(?:Secure|Host)-/i.test(name);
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
    line = serialize(name, value, { maxAge, expires, path, domain, secure, httpOnly, sameSite });
  } catch (error) {
    throw refuse(toError(error).message);
  }
  if (line.indexOf(";") > MAX_COOKIE_BYTES) throw refuse(`it is over ${MAX_COOKIE_BYTES} bytes`);
  return line;
}
