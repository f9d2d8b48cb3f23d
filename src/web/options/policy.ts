import type { CorsSettings, PolicySettings } from "../../bridge/protocol/policy.js";
import { readOrigins } from "../../shared/http/origin.js";
import { TrustedProxies } from "../../shared/network/ip.js";
import { checkBoolean, checkInteger, checkOptions } from "../../util/checks.js";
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

export const POLICY_OPTIONS = ["trustedProxies", "redirectToHttps", "hsts", "cors"];

export function readPolicy(options: PolicyOptions): PolicySettings {
  const { trustedProxies, redirectToHttps = false, hsts = false, cors } = options;
  if (trustedProxies !== undefined) new TrustedProxies(checkList("trustedProxies", trustedProxies));
  if (typeof redirectToHttps !== "boolean")
    checkInteger("redirectToHttps", redirectToHttps, 1, 65535);
  return {
    trustedProxies,
    redirectToHttps,
    hsts: hsts === false ? undefined : hstsValue(hsts === true ? {} : hsts),
    cors: cors === undefined ? undefined : readCors(cors),
  };
}

function hstsValue(options: HstsOptions): string {
  checkOptions("hsts", options, ["maxAgeMs", "includeSubdomains", "preload"]);
  const { maxAgeMs = 365 * 86_400_000, includeSubdomains = false, preload = false } = options;
  checkBoolean("includeSubdomains", includeSubdomains);
  checkBoolean("preload", preload);
  const flags = (includeSubdomains ? "; includeSubDomains" : "") + (preload ? "; preload" : "");
  return `max-age=${seconds(maxAgeMs)}${flags}`;
}

function readCors(options: CorsOptions): CorsSettings {
  checkOptions("cors", options, [
    "origins",
    "credentials",
    "methods",
    "headers",
    "exposeHeaders",
    "maxAgeMs",
  ]);
  const { credentials = false, headers, exposeHeaders, maxAgeMs = 600_000 } = options;
  const origins = options.origins === "*" ? "*" : readOrigins("cors.origins", options.origins);
  checkBoolean("cors.credentials", credentials);
  if (credentials && origins === "*") {
    throw invalidArgument("cors.origins", "a list when credentials are allowed", origins);
  }
  // Any site can give a frame of its own that origin.
  if (credentials && origins.includes("null")) {
    throw invalidArgument(
      "Each of cors.origins",
      "a named origin when credentials are allowed",
      "null",
    );
  }
  const join = (what: string, list: readonly string[]): string =>
    checkHeaderValue(what, checkList(what, list).join(", "));
  return {
    origins,
    credentials,
    methods: join(
      "cors.methods",
      options.methods ?? ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
    ),
    headers: headers && join("cors.headers", headers),
    exposeHeaders: exposeHeaders && join("cors.exposeHeaders", exposeHeaders),
    maxAgeSeconds: seconds(maxAgeMs),
  };
}

function seconds(maxAgeMs: number): number {
  return Math.ceil(checkInteger("maxAgeMs", maxAgeMs, 0, Number.MAX_SAFE_INTEGER) / 1000);
}

function checkList(what: string, list: readonly string[]): readonly string[] {
  const given: unknown = list;
  if (Array.isArray(given) && given.every((item) => typeof item === "string")) return list;
  throw invalidArgument(what, "an array of strings", list);
}
