import { HttpError, type Request } from "../../index.js";
import { refuseUnknown, wrongArgument } from "../checks.js";
import type { ConfigurableModule } from "../config/module-options.js";

/** Options of the filter `same_origin`. */
export interface SameOriginOptions {
  /** Other origins to trust, such as `"https://app.example.com"`. */
  allow?: readonly string[];
}

/** Refuses, with 403, WebSockets and requests that change state when another origin sent them. */
export const sameOrigin: ConfigurableModule<SameOriginOptions> = {
  optionTypes: { allow: "list" },
  create(options): Set<string> {
    refuseUnknown("same_origin", options, ["allow"]);
    const allow: unknown = options.allow ?? [];
    if (!Array.isArray(allow)) throw wrongArgument("The option allow", "an array", allow);
    return new Set(allow.map(checkOrigin));
  },
  handle(request, { data }) {
    const { method } = request;
    const onlyReads = method === "GET" || method === "HEAD" || method === "OPTIONS";
    if (!onlyReads || request.wantsWebSocket) refuseOtherOrigins(request, data as Set<string>);
  },
};

export function refuseOtherOrigins(request: Request, allowed?: ReadonlySet<string>): void {
  if (isOwn(request) || allowed?.has(request.headers.origin ?? "")) return;
  const message = "This request came from another site. Send it from this site's own pages.";
  throw new HttpError(403, message, { code: "LW_CROSS_ORIGIN" });
}

function isOwn({ headers, secure }: Request): boolean {
  const { origin, host, "sec-fetch-site": site } = headers;
  if (site !== undefined) return site === "same-origin" || site === "none";
  // With neither header it is no browser, so it carries nobody else's credentials.
  if (origin === undefined) return true;
  if (host === undefined) return false;
  const own = host.toLowerCase();
  // A proxy may have ended TLS, so a plain request can be from an https page; never the reverse.
  if (origin === `https://${own.replace(/:443$/, "")}`) return true;
  return !secure && origin === `http://${own.replace(/:80$/, "")}`;
}

function checkOrigin(origin: unknown): string {
  if (
    typeof origin === "string" &&
    !origin.includes("*") &&
    URL.canParse(origin) &&
    new URL(origin).origin === origin
  ) {
    return origin;
  }
  throw wrongArgument(
    "An allowed origin",
    'one such as "https://example.com", with no path or wildcard',
    origin,
  );
}
