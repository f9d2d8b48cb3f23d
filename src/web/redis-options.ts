import type { RedisSettings } from "../bridge/protocol/redis.js";
import { readConnectOptions } from "../net/connect-options.js";
import type { Data } from "../util/bytes.js";
import { checkOptions, checkString, readLimits } from "../util/checks.js";
import { LacewingError } from "../util/errors.js";

/** Where sessions and channels are kept when several processes share them. */
export interface RedisOptions {
  /** Such as `"redis://:password@127.0.0.1:6379/0"`, or `rediss://` for TLS. */
  url: string;
  /** What every key begins with. Give each application its own. Default: `"lacewing:"`. */
  keyPrefix?: string;
  /** How long a request waits for Redis before it gets 503. Default: 2000. */
  timeoutMs?: number;
  /** For `rediss://`: the certificates to trust, as PEM, in place of the usual authorities. */
  ca?: Data | readonly Data[];
}

export function readRedisSettings(
  given: string | RedisOptions | undefined,
): RedisSettings | undefined {
  if (given === undefined) return undefined;
  const options = typeof given === "string" ? { url: given } : given;
  checkOptions("redis", options, ["url", "keyPrefix", "timeoutMs", "ca"]);
  const { url, keyPrefix = "lacewing:", ca } = options;
  checkString("redis.keyPrefix", keyPrefix);
  checkUrl(url);
  return {
    url,
    keyPrefix,
    ca: readConnectOptions({ ca }).ca,
    ...readLimits(options, { timeoutMs: 2000 }),
  };
}

function checkUrl(url: string): void {
  // It is not quoted, since it may hold a password.
  const wrong = (what: string): Error =>
    new LacewingError("LW_INVALID_ARGUMENT", `The option redis must ${what}.`);
  if (!/^rediss?:\/\/./.test(url) || !URL.canParse(url))
    throw wrong('be a URL such as "redis://127.0.0.1:6379"');
  const { username, password, pathname, searchParams } = new URL(url);
  // The library takes what is no number for database 0.
  if (![pathname.slice(1), ...searchParams.getAll("db")].every((db) => /^\d*$/.test(db)))
    throw wrong('name its database by a number, as in "redis://127.0.0.1:6379/2"');
  try {
    decodeURIComponent(`${username}:${password}`);
  } catch {
    throw wrong("have its user and password percent-encoded: write % as %25");
  }
}
