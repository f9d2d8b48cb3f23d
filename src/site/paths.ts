import { HttpError } from "../index.js";
import { wrongArgument } from "./checks.js";

export function segmentsOf(path: string): string[] {
  return path.split("/").filter((segment) => segment !== "");
}

/** The segments of a prefix or a pattern that the application gave. */
export function patternSegments(pattern: string): string[] {
  const isClean =
    typeof pattern === "string" && /^\/[^?#\\*]*$/.test(pattern) && !/\/\.\.?(\/|$)/.test(pattern);
  if (!isClean)
    throw wrongArgument("A path", 'one such as "/users/:id", with no query or wildcard', pattern);
  if (/%[\da-f]{2}/i.test(pattern))
    throw wrongArgument("A path", 'decoded, as "/my files" is', pattern);
  return segmentsOf(pattern);
}

/** Splits what a handler rewrites to. It cannot climb, whatever a client's text put into it. */
export function splitTarget(target: string): { path: string; query: string | undefined } {
  const [, path = "", query] = /^([^?]*)(?:\?([^]*))?$/.exec(target) ?? [];
  if (!path.startsWith("/"))
    throw wrongArgument("A rewrite's target", "a path that begins with /", target);
  let decoded: string;
  try {
    decoded = decodeURIComponent(path);
  } catch {
    throw wrongArgument("A rewrite's target", "percent-encoded UTF-8", target);
  }
  const segments = decoded.split(/[/\\]/);
  if (/\p{Cc}/u.test(decoded) || segments.includes(".."))
    throw new HttpError(400, "The path cannot be rewritten.");
  const kept = segments.filter((segment) => segment !== "" && segment !== ".");
  return {
    path: `/${kept.join("/")}${kept.length > 0 && segments.at(-1) === "" ? "/" : ""}`,
    query,
  };
}
