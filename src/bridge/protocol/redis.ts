export interface RedisSettings {
  readonly url: string;
  /** A Unix socket, which takes the place of the host and port in `url`. */
  readonly path: string | undefined;
  readonly keyPrefix: string;
  readonly timeoutMs: number;
  readonly ca: string[] | undefined;
}

export interface StoredSessionSettings {
  readonly cookieName: string;
  readonly idleTimeoutMs: number;
  readonly lifetimeMs: number;
}

/** What Redis had for a request's cookie: keys and their JSON in turn. */
export type FetchedSession =
  | { readonly id: string; readonly values: string[]; readonly owner: string | undefined }
  | "unavailable";

/** The reply to `requestId`, if that has not been given yet, waits until the change is stored. */
export interface SessionCommands {
  createSession(requestId: number, id: string, predecessorId: string | undefined): void;
  writeSession(requestId: number, id: string, key: string, json: string | undefined): void;
  setSessionOwner(requestId: number, id: string, owner: string): void;
  closeSession(requestId: number | undefined, id: string): void;
  closeSessionsOf(owner: string): void;
}
