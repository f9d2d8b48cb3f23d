import { badRequest, invalidArgument, show } from "../../util/errors.js";
import { percentDecode } from "./percent.js";

/** Whatever needs more care than being copied: escapes, odd characters, empty or dot segments. */
const NEEDS_CLEANING = /[^\w./~-]|\/[./]/g;
const SEPARATOR = /[/\\]/;
/** Without one of these a path is clean already, and thousands of segments need not be split. */
const ODD_SEGMENT = /\\|\/\/|\/\.\.?(?:\/|$)|^\/[a-z]:/i;

/** A request's head is Latin-1 text. This percent-encodes its bytes above ASCII. */
export function escapeHighBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
}

/**
 * The decoded path of a request target, with one leading slash and no empty or dot segments.
 * Without that slash it is a relative path that stays in its folder on every platform.
 * Throws a 400 for a target that has no such path.
 */
export function requestPath(target: string): string {
  NEEDS_CLEANING.lastIndex = 0;
  if (!NEEDS_CLEANING.test(target)) return target;
  const last = NEEDS_CLEANING.lastIndex - 1;
  if (target[last] === "?") return target.slice(0, last);
  const raw = target.slice(0, target.search(/[?#]|$/));

  // Decoding comes first, so that no spelling of a dot or a separator outlives the cleaning.
  return cleanPath(decode(raw), raw);
}

/** Cleans a decoded path, as `requestPath` says. `raw` is how an error spells it. */
export function cleanPath(decoded: string, raw: string): string {
  if (/\p{Cc}/u.test(decoded)) throw badPath(raw, "holds a control character");
  if (decoded.startsWith("/") && !ODD_SEGMENT.test(decoded)) return decoded;
  const given = decoded.split(SEPARATOR);
  const kept: string[] = [];
  for (const segment of given) {
    if (segment === "..") kept.pop();
    else if (segment !== "" && segment !== ".") kept.push(segment);
  }
  if (/^[a-z]:/i.test(kept[0] ?? "")) throw badPath(raw, "begins with a drive letter");
  const namesFolder = kept.length > 0 && /^\.{0,2}$/.test(given.at(-1) ?? "");
  return `/${kept.join("/")}${namesFolder ? "/" : ""}`;
}

function decode(raw: string): string {
  const decoded = percentDecode(raw);
  if (decoded !== undefined) return decoded;
  throw badPath(raw, "is not percent-encoded UTF-8 (a percent sign is written %25)");
}

function badPath(raw: string, fault: string): Error {
  return badRequest(`The path ${show(raw)} ${fault}.`, "LW_BAD_PATH");
}

/** How many of a decoded path's segments are `..`. */
export function countClimbs(path: string): number {
  return path.match(/(?<![^/\\])\.\.(?![^/\\])/g)?.length ?? 0;
}

/** A path's names. */
export function segmentsOf(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

/** Where the next segment begins, at `from` or later. Lets routing walk a path without an array. */
export function segmentStart(path: string, from: number): number {
  let start = from;
  while (start < path.length && path[start] === "/") start++;
  return start;
}

export function segmentEnd(path: string, start: number): number {
  const slash = path.indexOf("/", start);
  return slash < 0 ? path.length : slash;
}

/** Splits the application's prefix or route. Throws if it could never match a cleaned path. */
export function readSegments(what: string, path: unknown): string[] {
  if (
    typeof path !== "string" ||
    !/^\/[^?#\\*\p{Cc}]*$/u.test(path) ||
    /\/\.\.?(?:\/|$)/.test(path)
  ) {
    throw invalidArgument(
      what,
      'a plain path such as "/" or "/assets", with no query or wildcard',
      path,
    );
  }
  if (/%[\da-f]{2}/i.test(path)) throw invalidArgument(what, 'decoded, as "/my files" is', path);
  return segmentsOf(path);
}

/** A cleaned path as a URL has it. Only what must be is percent-encoded. */
export function spellPath(path: string): string {
  return encodeURI(path).replace(/[?#]/g, encodeURIComponent);
}

/** A decoded path as a link. It has one leading slash, so it never names another host. */
export function encodePath(path: string): string {
  const names = segmentsOf(path).map(encodeURIComponent);
  return `/${names.join("/")}${names.length > 0 && path.endsWith("/") ? "/" : ""}`;
}

export function isUnder(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (path[prefix.length] ?? "/") === "/";
}
