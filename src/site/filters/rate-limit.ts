import type { Request } from "../../index.js";
import { integer, limit, readOptions, type OptionTable } from "../../shared/options/table.js";
import type { ConfigurableModule } from "../config/module-options.js";
import { readClientKey, TokenBuckets, type WithClient } from "./client-limits.js";

/** Options of the filter `rate_limit`. */
export interface RateLimitOptions {
  /** How many requests a client may make in a burst. Default: 600. */
  limit?: number;
  /**
   * The time in which a client gets all `limit` requests back, at an even rate. Default: 60,000.
   */
  windowMs?: number;
  /** How many clients are tracked. The one idle for longest is forgotten first. Default: 10,000. */
  maxClients?: number;
  /** Identifies a client. Default: its IP address, or for IPv6 its /64 network. */
  clientKey?: (request: Request) => string;
}

const OPTIONS = {
  limit: integer(600, 1),
  windowMs: limit(60_000),
  maxClients: integer(10_000, 1),
  clientKey: readClientKey,
} satisfies OptionTable<RateLimitOptions>;

interface Instance {
  readonly buckets: TokenBuckets;
  readonly withClient: WithClient;
}

/** Answers 429 to a client that asks too often. */
export const rateLimit: ConfigurableModule<RateLimitOptions> = {
  isFilter: true,
  readsBody: false,
  optionTypes: { limit: "number", windowMs: "period", maxClients: "number" },
  create(options): Instance {
    const { limit, windowMs, maxClients, clientKey } = readOptions("rate_limit", options, OPTIONS);
    const buckets = new TokenBuckets(limit, windowMs, maxClients, "LW_RATE_LIMITED");
    return { buckets, withClient: clientKey };
  },
  handle(request, { data }) {
    const { buckets, withClient } = data as Instance;
    withClient(request, (client) => buckets.take(client, request.webserver.pump.now));
  },
};
