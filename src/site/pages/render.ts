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
): void {
  // Written only at the end, since an include may yet answer in the page's place.
  const pieces: (string | Buffer)[] = [];
  const next = (): void => {
    const part = parts[pieces.length];
    if (part === undefined) {
      request.setMimeType("text/html");
      for (const piece of pieces) request.write(piece);
    } else if (typeof part === "function") {
      callThen(part, request, route, (value) => {
        const markup = html`${value}`.toString();
        onIncluded(part, markup);
        pieces.push(markup);
        next();
      });
    } else {
      pieces.push(part);
      next();
    }
  };
  request.setHeader("X-Content-Type-Options", "nosniff");
  request.restrictCache(parts.length > 1 ? "no-store" : "no-cache");
  next();
}
