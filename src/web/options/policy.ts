import type { CorsSettings } from "../../bridge/protocol/policy.js";
import { readOrigins } from "../../shared/http/origin.js";
import { TrustedProxies } from "../../shared/network/ip.js";
import {
  flag,
  integer,
  optional,
  readOptions,
  type OptionTable,
} from "../../shared/options/table.js";
import { checkInteger } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { checkHeaderValue } from "../header-checks.js";

/** Which other sites' pages may read this server's replies. */
export interface CorsOptions {
  /** Origins such as `"https://app.example"`, or `"*"` for all. */
  origins: readonly string[] | "*";
  /** Lets those pages send cookies. Not with `"*"`. Default: false. */
  credentials?: boolean;
  /** Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
  methods?: readonly string[];
  /** Request headers that are allowed. Default: whichever are asked for. */
  headers?: readonly string[];
  /** Reply headers that the pages may read, beyond the basic ones. */
  exposeHeaders?: readonly string[];
  /** How long a browser may remember the answer to its preflight. Default: 600,000. */
  maxAgeMs?: number;
}

/** Options of the `Strict-Transport-Security` header, which tells browsers to use only HTTPS. */
export interface HstsOptions {
  /** Default: 365 days. */
  maxAgeMs?: number;
  /** Default: false. */
  includeSubdomains?: boolean;
  /** Default: false. */
  preload?: boolean;
}

/** Rules for all requests, which the I/O thread applies before files and hooks. */
export interface PolicyOptions {
  /**
   * Addresses and ranges whose `X-Forwarded-For`, `X-Forwarded-Proto` and `X-Forwarded-Prefix` are
   * believed. `"unix"` stands for whoever connects by a Unix socket.
   */
  trustedProxies?: readonly string[];
  /** Redirects HTTP to HTTPS: `true` for the port of `hostSecure`, or the port that clients see. */
  redirectToHttps?: boolean | number;
  /** Sends `Strict-Transport-Security` over HTTPS. */
  hsts?: boolean | HstsOptions;
  /** Answers preflights, and adds the `Access-Control` headers. */
  cors?: CorsOptions;
}

export const POLICY_OPTIONS = {
  trustedProxies: optional(readProxies),
  redirectToHttps: (given = false, what) =>
    typeof given === "boolean" ? given : checkInteger(what, given, 1, 65535),
  hsts: (given = false) => (given === false ? undefined : hstsValue(given === true ? {} : given)),
  cors: optional(readCors),
} satisfies OptionTable<PolicyOptions>;

const HSTS_OPTIONS = {
  maxAgeMs: integer(365 * 86_400_000, 0),
  includeSubdomains: flag(false),
  preload: flag(false),
} satisfies OptionTable<HstsOptions>;

const CORS_OPTIONS = {
  origins: (origins) => (origins === "*" ? "*" : readOrigins("cors.origins", origins)),
  credentials: flag(false),
  methods: (methods, what) =>
    joinList(methods ?? ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"], what),
  headers: (names, what) => names && joinList(names, what),
  exposeHeaders: (names, what) => names && joinList(names, what),
  maxAgeMs: integer(600_000, 0),
} satisfies OptionTable<CorsOptions>;

function readProxies(proxies: readonly string[], what: string): readonly string[] {
  // Constructed only so that a wrong range throws here, and not on the I/O thread.
  new TrustedProxies(checkList(what, proxies));
  return proxies;
}

function hstsValue(options: HstsOptions): string {
  const { maxAgeMs, includeSubdomains, preload } = readOptions("hsts", options, HSTS_OPTIONS);
  const flags = (includeSubdomains ? "; includeSubDomains" : "") + (preload ? "; preload" : "");
  return `max-age=${seconds(maxAgeMs)}${flags}`;
}

function readCors(options: CorsOptions): CorsSettings {
  const { maxAgeMs, ...cors } = readOptions("cors", options, CORS_OPTIONS, { prefix: "cors." });
  const { origins, credentials } = cors;
  if (credentials && origins === "*") {
    throw invalidArgument("cors.origins", "a list when credentials are allowed", origins);
  }
  // Any site can create a frame whose origin is "null".
  if (credentials && origins.includes("null")) {
    throw invalidArgument(
      "Each of cors.origins",
      "a named origin when credentials are allowed",
      "null",
    );
  }
  return { ...cors, maxAgeSeconds: seconds(maxAgeMs) };
}

function joinList(list: readonly string[], what: string): string {
  return checkHeaderValue(what, checkList(what, list).join(", "));
}

function seconds(maxAgeMs: number): number {
  return Math.ceil(maxAgeMs / 1000);
}

function checkList(what: string, list: readonly string[]): readonly string[] {
  const given: unknown = list;
  if (Array.isArray(given) && given.every((item) => typeof item === "string")) return list;
  throw invalidArgument(what, "an array of strings", list);
}
