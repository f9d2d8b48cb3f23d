import {
  asGiven,
  flag,
  limit,
  readOptions,
  text,
  type OptionTable,
  type SettingsOf,
} from "../../shared/options/table.js";
import { KiB, MiB } from "../../util/bytes.js";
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

/** These are passed on to the cookie, whose own checks apply. */
const COOKIE_OPTIONS = {
  path: asGiven<CookieOptions["path"]>,
  domain: asGiven<CookieOptions["domain"]>,
  secure: asGiven<CookieOptions["secure"]>,
  sameSite: asGiven<CookieOptions["sameSite"]>,
  partitioned: asGiven<CookieOptions["partitioned"]>,
};

const OPTIONS = {
  cookieName: text("sid"),
  persistent: flag(false),
  ...COOKIE_OPTIONS,
  idleTimeoutMs: limit(2 * HOUR_MS),
  lifetimeMs: limit(7 * 24 * HOUR_MS),
  maxSessionBytes: limit(256 * KiB),
  maxSessions: limit(100_000),
  maxTotalBytes: limit(256 * MiB),
} satisfies OptionTable<SessionOptions>;

export type SessionSettings = SettingsOf<typeof OPTIONS> & { readonly cookie: CookieOptions };

export function readSessionSettings(options: SessionOptions = {}): SessionSettings {
  const settings = readOptions("session", options, OPTIONS);
  const { persistent, lifetimeMs, path, domain, secure, sameSite, partitioned } = settings;
  if (persistent && lifetimeMs === Infinity) {
    throw invalidArgument("lifetimeMs", "finite for a persistent cookie", Infinity);
  }
  const maxAgeMs = persistent ? lifetimeMs : undefined;
  const cookie = { path, domain, secure, sameSite, partitioned, maxAgeMs };
  // Invalid cookie options should throw at startup, not at the first login.
  cookieLine(settings.cookieName, "", cookie, false);
  return { ...settings, cookie };
}
