import { html, type Request } from "../../index.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { callThen } from "./call.js";
import type { Part } from "./scan.js";

/** Runs the includes in order, and answers. What they return is never searched for includes. */
export function renderPage(
  parts: readonly Part[],
  request: Request,
  route: Route<unknown>,
  onIncluded: (include: Handler, markup: string) => void,
): unknown {
  const from = (at: number, markup: string): unknown => {
    const part = parts[at];
    if (part === undefined) return request.setMimeType("text/html").write(markup);
    if (typeof part === "string") return from(at + 1, markup + part);
    return callThen(part, request, route, (value) => {
      const included = html`${value}`.toString();
      onIncluded(part, included);
      return from(at + 1, markup + included);
    });
  };
  request.setHeader("X-Content-Type-Options", "nosniff");
  request.restrictCache(parts.length > 1 ? "no-store" : "no-cache");
  return from(0, "");
}
