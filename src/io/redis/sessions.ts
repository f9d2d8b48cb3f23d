import { createHash } from "node:crypto";
import { parse } from "cookie";
import type {
  FetchedSession,
  SessionCommands,
  StoredSessionSettings,
} from "../../bridge/protocol/redis.js";
import { explain } from "../../util/errors.js";
import type { PendingRequests, Bindings, SharedSessions } from "../sessions/bindings.js";
import type { Reporter } from "../thread/reporter.js";
import { expiry, redisUnavailable, type RedisConnection } from "./connection.js";
import {
  CLOSE,
  CLOSE_OWNED,
  CREATE,
  DELETE,
  FETCH,
  FIND_CHANGED,
  SET,
  SET_OWNER,
} from "./session-scripts.js";

/** A browser sends one session cookie for each path and domain that has set it. */
const MOST_COOKIES = 8;
const SESSION_ID = /^[\da-f-]{36}$/;
const VALUE = "v:";
/** Few enough for Lua to pass to one command. */
const KEYS_AT_ONCE = 1000;

export interface SessionHost {
  readonly reporter: Reporter;
  readonly settings: { readonly session: StoredSessionSettings };
  readonly pending: PendingRequests;
  readonly bindings: Bindings;
}

/** Sessions in Redis: fetched before a request's hook runs, and stored before its reply leaves. */
export class RedisSessions implements SessionCommands, SharedSessions {
  readonly #host: SessionHost;
  readonly #redis: RedisConnection;
  readonly #settings: StoredSessionSettings;
  readonly #bindings: Bindings;

  constructor(host: SessionHost, redis: RedisConnection) {
    this.#bindings = host.bindings;
    this.#host = host;
    this.#redis = redis;
    this.#settings = host.settings.session;
  }

  /**
   * A notice ends a session's streams before any later publish. If it is lost, the next check does.
   */
  watch(): void {
    const check = (): void => void this.#bindings.checkShared();
    this.#bindings.useShared(this);
    this.#redis.watchWhile(() => this.#bindings.areWatching);
    this.#redis.onReady(check);
    this.#redis.notices.onPossibleLoss(check);
    // Other names are those of channels, which match no session's key.
    this.#redis.notices.onName((key) => this.#bindings.end(key));
  }

  /** Only a hash of the id is stored, so that a copy of the database logs nobody in. */
  keyOf(id: string): string {
    return this.#redis.key(`session:${createHash("sha256").update(id).digest("hex")}`);
  }

  async findChanged(keys: readonly string[]): Promise<Map<string, string | undefined>> {
    const asked = [];
    for (let at = 0; at < keys.length; at += KEYS_AT_ONCE) {
      asked.push(
        this.#redis.run(FIND_CHANGED, keys.slice(at, at + KEYS_AT_ONCE), [this.#redis.key("")]),
      );
    }
    const replies = await Promise.all(asked).catch(() => Promise.reject(redisUnavailable()));
    return new Map(replies.flat() as [key: string, newKey: string | undefined][]);
  }

  /** Returns `undefined` at once for a request that names no session. */
  fetch(cookieHeader: string | undefined): Promise<FetchedSession | undefined> | undefined {
    if (cookieHeader === undefined) return undefined;
    // Pair by pair, since the library keeps only the first cookie of each name.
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
    const creating = this.#run(CREATE, ids, [expiry(idleTimeoutMs), expiry(lifetimeMs)]);
    const follow = (hasMoved: unknown): void => {
      if (hasMoved === 1) this.#bindings.move(this.keyOf(predecessorId ?? ""), this.keyOf(id));
    };
    this.#store(requestId, creating.then(follow));
  }

  writeSession(requestId: number, id: string, key: string, json: string | undefined): void {
    this.#store(
      requestId,
      this.#run(json === undefined ? DELETE : SET, [id], [VALUE + key, json ?? ""]),
    );
  }

  setSessionOwner(requestId: number, id: string, owner: string): void {
    this.#store(requestId, this.#run(SET_OWNER, [id], [owner]));
  }

  closeSession(requestId: number | undefined, id: string): void {
    this.#bindings.end(this.keyOf(id));
    this.#store(requestId, this.#run(CLOSE, [id], []));
  }

  closeSessionsOf(owner: string): void {
    // Some clusters refuse a script that declares no key.
    const declared = [`owner:${owner}`, `closed:${owner}`].map((name) => this.#redis.key(name));
    const args = [expiry(this.#settings.lifetimeMs), this.#redis.key("")];
    const closing = this.#redis.run(CLOSE_OWNED, declared, args);
    const endBindings = (keys: unknown): void => {
      for (const key of keys as string[]) this.#bindings.end(key);
    };
    this.#store(undefined, closing.then(endBindings));
  }

  #store(requestId: number | undefined, work: Promise<unknown>): void {
    const outcome = work.then(
      () => undefined,
      (error: unknown) => {
        const { message } = explain(error, "A change to a session was not stored");
        this.#host.reporter.fault(Object.assign(redisUnavailable(), { message }));
        return redisUnavailable();
      },
    );
    if (requestId !== undefined) this.#host.pending.get(requestId)?.holdReply(outcome);
  }

  #run(script: string, ids: readonly string[], args: readonly string[]): Promise<unknown> {
    const keys = ids.map((id) => this.keyOf(id));
    return this.#redis.run(script, keys, [...args, this.#redis.key("")]);
  }
}

function fetched(ids: readonly string[], [position, fields]: [number, string[]]): FetchedSession {
  const values = fields.flatMap((field, at) =>
    at % 2 === 0 && field.startsWith(VALUE)
      ? [field.slice(VALUE.length), fields[at + 1] ?? ""]
      : [],
  );
  const owner = fields.find((_, at) => at % 2 === 1 && fields[at - 1] === "owner");
  return { id: ids[position - 1] ?? "", values, owner };
}
