import { checkOptions } from "../../util/checks.js";
import { readOrigins } from "../../util/origin.js";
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
  create(options): string[] {
    checkOptions("same_origin", options, ["allow"]);
    return readOrigins("the option allow", options.allow ?? []);
  },
  handle(request, { data }) {
    const { method } = request;
    const onlyReads = method === "GET" || method === "HEAD" || method === "OPTIONS";
    if (!onlyReads || request.wantsWebSocket) refuseOtherOrigins(request, data as string[]);
  },
};
