import { HttpError, type Request } from "../../index.js";
import { isForeign, readOrigins } from "../../shared/http/origin.js";
import { readOptions, type OptionTable } from "../../shared/options/table.js";
import type { ConfigurableModule } from "../config/module-options.js";

/** Options of the filter `same_origin`. */
export interface SameOriginOptions {
  /** Other origins to trust, such as `"https://app.example.com"`. */
  allow?: readonly string[];
}

const OPTIONS = {
  allow: (allow) => readOrigins("the option allow", allow ?? []),
} satisfies OptionTable<SameOriginOptions>;

/**
 * Protects against cross-site request forgery. Answers 403 when another origin opens a WebSocket,
 * or uses a method other than GET, HEAD and OPTIONS.
 */
export const sameOrigin: ConfigurableModule<SameOriginOptions> = {
  isFilter: true,
  readsBody: false,
  optionTypes: { allow: "list" },
  create(options): string[] {
    return readOptions("same_origin", options, OPTIONS).allow;
  },
  handle(request, { data }) {
    const { method } = request;
    const onlyReads = method === "GET" || method === "HEAD" || method === "OPTIONS";
    if (!onlyReads || request.wantsWebSocket) refuseOtherOrigins(request, data as string[]);
  },
};

export function refuseOtherOrigins(request: Request, allowed: readonly string[] = []): void {
  if (!isForeign(request, allowed)) return;
  const message = "This request came from another site. Send it from this site's own pages.";
  throw new HttpError(403, message, { code: "LW_CROSS_ORIGIN" });
}
