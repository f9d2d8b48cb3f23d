import { refuseUnknown, wrongArgument } from "../checks.js";
import type { ConfigurableModule } from "../config/module-options.js";
import { refuseOtherOrigins } from "../origin.js";

/** Options of the filter `same_origin`. */
export interface SameOriginOptions {
  /** Other origins to trust, such as `"https://app.example.com"`. */
  allow?: readonly string[];
}

/** Refuses, with 403, WebSockets and requests that change state when another origin sent them. */
export const sameOrigin: ConfigurableModule<SameOriginOptions> = {
  isFilter: true,
  readsBody: false,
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
