import { createHash } from "node:crypto";
import { parse } from "cookie";
import type {
  FetchedSession,
  SessionCommands,
  StoredSessionSettings,
} from "../../bridge/protocol/redis.js";
import { explain } from "../../util/errors.js";
import type { WebService } from "../http/web-service.js";
import { expiry, redisUnavailable, type RedisConnection } from "./connection.js";

/** A browser sends one for each path and domain that has set it. */
const MOST_COOKIES = 8;
const SESSION_ID = /^[\da-f-]{36}$/;
const VALUE = "v:";

// A session is a hash. `ends` is the end of its lifetime by Redis's clock, which all processes share.

const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

const FETCH = `${NOW}
for index, key in ipairs(KEYS) do
  local left = (redis.call('HGET', key, 'ends') or 0) - now
  if left > 0 then
    redis.call('PEXPIRE', key, string.format('%.0f', math.min(left, ARGV[1])))
    return { index, redis.call('HGETALL', key) }
  end
end`;

const CREATE = `${NOW}
if KEYS[2] and redis.call('EXISTS', KEYS[2]) == 1 then redis.call('RENAME', KEYS[2], KEYS[1]) end
redis.call('HSET', KEYS[1], 'ends', string.format('%.0f', now + ARGV[2]))
redis.call('PEXPIRE', KEYS[1], string.format('%.0f', math.min(ARGV[1], ARGV[2])))`;

const SET = `if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end`;
const DELETE = `redis.call('HDEL', KEYS[1], ARGV[1])`;
const CLOSE = `redis.call('DEL', KEYS[1])`;

/** Sessions in Redis: fetched before a request's hook runs, and stored before its reply leaves. */
export class RedisSessions implements SessionCommands {
  readonly #service: WebService;
  readonly #redis: RedisConnection;
  readonly #settings: StoredSessionSettings;

  constructor(service: WebService, redis: RedisConnection) {
    this.#service = service;
    this.#redis = redis;
    this.#settings = service.settings.session;
  }

  /** Gives `undefined` at once for a request that names no session. */
  fetch(cookieHeader: string | undefined): Promise<FetchedSession | undefined> | undefined {
    if (cookieHeader === undefined) return undefined;
    // Pair by pair, since the library keeps only the first of a name.
    const ids = cookieHeader
      .split(";")
      .map((pair) => parse(pair)[this.#settings.cookieName] ?? "")
      .filter((id) => SESSION_ID.test(id))
      .slice(0, MOST_COOKIES);
    if (ids.length === 0) return undefined;
    return this.#run(FETCH, ids, [expiry(this.#settings.idleTimeoutMs)]).then(
      (reply) => (reply === null ? undefined : fetched(ids, reply as [number, string[]])),
      () => "unavailable" as const,
    );
  }

  createSession(requestId: number, id: string, predecessorId: string | undefined): void {
    const { idleTimeoutMs, lifetimeMs } = this.#settings;
    const ids = predecessorId === undefined ? [id] : [id, predecessorId];
    this.#store(requestId, this.#run(CREATE, ids, [expiry(idleTimeoutMs), expiry(lifetimeMs)]));
  }

  writeSession(requestId: number, id: string, key: string, json: string | undefined): void {
    this.#store(
      requestId,
      this.#run(json === undefined ? DELETE : SET, [id], [VALUE + key, json ?? ""]),
    );
  }

  closeSession(requestId: number | undefined, id: string): void {
    this.#store(requestId, this.#run(CLOSE, [id], []));
  }

  #store(requestId: number | undefined, work: Promise<unknown>): void {
    const outcome = work.then(
      () => undefined,
      (error: unknown) => {
        const { message } = explain(error, "A change to a session was not stored");
        this.#service.reporter.fault(Object.assign(redisUnavailable(), { message }));
        return redisUnavailable();
      },
    );
    if (requestId !== undefined) this.#service.pending.get(requestId)?.holdReply(outcome);
  }

  #run(script: string, ids: readonly string[], args: readonly string[]): Promise<unknown> {
    // Only a hash of the id is stored, so that a copy of the database logs nobody in.
    const keys = ids.map((id) =>
      this.#redis.key(`session:${createHash("sha256").update(id).digest("hex")}`),
    );
    return this.#redis.run(script, keys, args);
  }
}

function fetched(ids: readonly string[], [position, fields]: [number, string[]]): FetchedSession {
  const values = fields.flatMap((field, at) =>
    at % 2 === 0 && field.startsWith(VALUE)
      ? [field.slice(VALUE.length), fields[at + 1] ?? ""]
      : [],
  );
  return { id: ids[position - 1] ?? "", values };
}
