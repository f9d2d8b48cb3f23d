import { HttpError } from "../index.js";
import { cleanPath, countClimbs, readSegments } from "../shared/http/request-path.js";
import { invalidArgument } from "../util/errors.js";

/** The segments of a prefix or a pattern that the application gave. */
export function patternSegments(pattern: string): string[] {
  return readSegments("A path", pattern);
}

/** Splits a rewrite's target into path and query. Refuses "..", which may come from a client. */
export function splitTarget(target: string): { path: string; query: string | undefined } {
  const [, path = "", query] = /^([^?]*)(?:\?([^]*))?$/.exec(target) ?? [];
  if (!path.startsWith("/"))
    throw invalidArgument("A rewrite's target", "a path that begins with /", target);
  let decoded: string;
  try {
    decoded = decodeURIComponent(path);
  } catch {
    throw invalidArgument("A rewrite's target", "percent-encoded UTF-8", target);
  }
  if (countClimbs(decoded) > 0) throw new HttpError(400, "The path cannot be rewritten.");
  return { path: cleanPath(decoded, path), query };
}
