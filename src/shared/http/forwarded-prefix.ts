// A proxy may serve the application under a path, such as /game, which it takes off each request.
// A prefix is spelled as in a URL, with no last slash, and is "" where there is none.
import { escapeHighBytes, isUnder } from "./request-path.js";

export const MAX_PREFIX_LENGTH = 1024;
/** No segment is empty or has a backslash, so a URL with this prefix cannot name another host. */
const SEGMENTS = /^(?:\/(?:[\w.~!$&'()*+;=:@-]|%[\da-f]{2})+)*$/i;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;
/** A dummy base for resolving URLs. Nothing connects to it. */
const HERE = "http://site.invalid";

/** The prefix that one value of `X-Forwarded-Prefix` names; `undefined` if it is no plain path. */
export function readPrefix(value: string): string | undefined {
  const prefix = escapeHighBytes(value).replace(/\/$/, "");
  const isPlain =
    prefix.length <= MAX_PREFIX_LENGTH && SEGMENTS.test(prefix) && !DOT_SEGMENT.test(prefix);
  return isPlain ? prefix : undefined;
}

/** Adds the prefix to a URL that begins at the site's root. Other URLs are returned unchanged. */
export function addPrefix(prefix: string, address: string): string {
  if (prefix === "" || !/^\/(?![/\\])/.test(address)) return address;
  // Resolved first, so that no ".." climbs out of the prefix.
  const { pathname, search, hash } = new URL(HERE + address);
  return prefix + pathname + search + hash;
}

/**
 * Whether a browser stays under the prefix when it follows `address`, which begins with a slash.
 */
export function staysUnder(prefix: string, address: string): boolean {
  return isUnder(prefix, new URL(HERE + address).pathname);
}
