import type { FetchedSession } from "../../bridge/protocol/redis.js";
import type { BoundSession } from "../../bridge/protocol/session-bindings.js";

/** A session as a request sees it. */
export interface SessionRecord {
  readonly id: string;
  /** JSON by key. */
  readonly values: Map<string, string>;
  /** The size of `values`, keys included. */
  bytes: number;
  owner: string | undefined;
  /** False once the store knows that it has ended. Nothing brings it back. */
  live: boolean;
}

/**
 * Where sessions are kept. Every call is synchronous, since hooks may run in a blocked loop. With a
 * remote store, the I/O thread fetches a request's session before the hook runs, and delays the
 * reply to `requestId` until that request's changes are stored.
 */
export interface SessionStore {
  /** How many sessions it has, if it can tell. */
  readonly count: number | undefined;
  /** The first of these ids that is a live session, which then counts as used. */
  find(ids: readonly string[], fetched: FetchedSession | undefined): SessionRecord | undefined;
  /**
   * Creates a session with a new id. It takes over the values, owner and bindings of `predecessor`,
   * whose id stops working.
   */
  create(requestId: number, predecessor: SessionRecord | undefined): SessionRecord;
  /** Sets one key, or deletes it. Writing to a session that has ended does not bring it back. */
  write(requestId: number, record: SessionRecord, key: string, json: string | undefined): void;
  setOwner(requestId: number, record: SessionRecord, owner: string): void;
  close(requestId: number | undefined, id: string): void;
  closeOwned(owner: string): void;
  /**
   * Returns what a binding needs to name the session, or `undefined` if the session has ended. From
   * now on, the I/O thread learns when the session ends.
   */
  watch(record: SessionRecord): BoundSession | undefined;
}

/** How many bytes a write would add to the record. */
export function growthOf(
  record: SessionRecord | undefined,
  key: string,
  json: string | undefined,
): number {
  const weigh = (text?: string): number =>
    text === undefined ? 0 : Buffer.byteLength(key) + Buffer.byteLength(text);
  return weigh(json) - weigh(record?.values.get(key));
}

export function applyWrite(record: SessionRecord, key: string, json: string | undefined): void {
  record.bytes += growthOf(record, key, json);
  if (json === undefined) record.values.delete(key);
  else record.values.set(key, json);
}
