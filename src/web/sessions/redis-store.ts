import type { FetchedSession, SessionCommands } from "../../bridge/protocol/redis.js";
import type { BoundSession } from "../../bridge/protocol/session-bindings.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import { HttpError } from "../../util/errors.js";
import { applyWrite, type SessionRecord, type SessionStore } from "./store.js";

/** Sessions in Redis, through the I/O thread. Each request has a copy, and writes single keys. */
export class RedisStore implements SessionStore {
  readonly count = undefined;
  readonly #core: PumpCore;
  readonly #remote: Remote<SessionCommands>;

  constructor(core: PumpCore, id: number) {
    this.#core = core;
    this.#remote = core.link.remote(id);
  }

  find(_ids: readonly string[], fetched: FetchedSession | undefined): SessionRecord | undefined {
    if (fetched === undefined) return undefined;
    if (fetched === "unavailable") {
      // An empty session would look like a logout.
      throw new HttpError(503, "The server's store is unavailable. Try again shortly.", {
        code: "LW_REDIS_UNAVAILABLE",
      });
    }
    const { id, values, owner } = fetched;
    const record = { id, values: new Map<string, string>(), bytes: 0, owner, live: true };
    for (let at = 0; at < values.length; at += 2)
      applyWrite(record, values[at] ?? "", values[at + 1]);
    return record;
  }

  create(requestId: number, predecessor: SessionRecord | undefined): SessionRecord {
    const id = this.#core.backend.randomId();
    this.#remote.send("createSession", requestId, id, predecessor?.id);
    const { values, bytes = 0, owner } = predecessor ?? {};
    return { id, values: new Map(values), bytes, owner, live: true };
  }

  write(requestId: number, record: SessionRecord, key: string, json: string | undefined): void {
    applyWrite(record, key, json);
    if (!this.#core.backend.isDead)
      this.#remote.send("writeSession", requestId, record.id, key, json);
  }

  setOwner(requestId: number, record: SessionRecord, owner: string): void {
    record.owner = owner;
    this.#remote.send("setSessionOwner", requestId, record.id, owner);
  }

  close(requestId: number | undefined, id: string): void {
    this.#remote.send("closeSession", requestId, id);
  }

  closeOwned(owner: string): void {
    this.#remote.send("closeSessionsOf", owner);
  }

  watch({ id }: SessionRecord): BoundSession {
    return { name: id, expiresInMs: Infinity };
  }
}
