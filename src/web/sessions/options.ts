import { KiB, MiB } from "../../util/bytes.js";
import { checkBoolean, checkOptions, readLimits } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { cookieLine, type CookieOptions } from "../fields/cookies.js";

/** A webserver's sessions and their cookie, which is always `HttpOnly`. */
export interface SessionOptions extends Pick<
  CookieOptions,
  "path" | "domain" | "secure" | "sameSite" | "partitioned"
> {
  /** Default: `"sid"`. */
  cookieName?: string;
  /** Has the browser keep the cookie for `lifetimeMs`, and not only until it closes. */
  persistent?: boolean;
  /** A session that no request uses for this long ends. Default: 2 hours. */
  idleTimeoutMs?: number;
  /** A session ends this long after it was made or regenerated. Default: 7 days. */
  lifetimeMs?: number;
  /** The most that one session holds, as JSON; a write beyond it throws. Default: 256 KiB. */
  maxSessionBytes?: number;
  /** The most sessions in memory; beyond it, the least recently used end. Default: 100,000. */
  maxSessions?: number;
  /** The memory for all sessions; beyond it, the least recently used end. Default: 256 MiB. */
  maxTotalBytes?: number;
}

const HOUR_MS = 3_600_000;

const LIMITS = {
  idleTimeoutMs: 2 * HOUR_MS,
  lifetimeMs: 7 * 24 * HOUR_MS,
  maxSessionBytes: 256 * KiB,
  maxSessions: 100_000,
  maxTotalBytes: 256 * MiB,
} satisfies SessionOptions;

export type SessionSettings = Readonly<typeof LIMITS> & {
  readonly cookieName: string;
  readonly cookie: CookieOptions;
};

export function readSessionSettings(options: SessionOptions = {}): SessionSettings {
  const others = [
    "cookieName",
    "persistent",
    "path",
    "domain",
    "secure",
    "sameSite",
    "partitioned",
  ];
  checkOptions("session", options, [...others, ...Object.keys(LIMITS)]);
  const { cookieName = "sid", persistent = false, path, domain, secure, sameSite } = options;
  const limits = readLimits(options, LIMITS);
  checkBoolean("persistent", persistent);
  if (persistent && limits.lifetimeMs === Infinity) {
    throw invalidArgument("lifetimeMs", "finite for a persistent cookie", Infinity);
  }
  const maxAgeMs = persistent ? limits.lifetimeMs : undefined;
  const cookie = { path, domain, secure, sameSite, partitioned: options.partitioned, maxAgeMs };
  // A cookie that cannot be set should stop the start, not the first login.
  cookieLine(cookieName, "", cookie, false);
  return { ...limits, cookieName, cookie };
}
