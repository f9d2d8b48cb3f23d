import type { ConnectSettings } from "./connect.js";

export interface SentinelSettings {
  /** The name by which the Sentinels know the primary. */
  readonly name: string;
  readonly addresses: readonly { readonly host: string; readonly port: number }[];
  readonly username: string;
  readonly password: string;
  readonly isSecure: boolean;
}

export interface RedisSettings extends ConnectSettings {
  readonly url: string;
  /** Who to ask for the primary's address, in place of the host and port in `url`. */
  readonly sentinels: SentinelSettings | undefined;
  /** A Unix socket, which takes the place of the host and port in `url`. */
  readonly path: string | undefined;
  readonly keyPrefix: string;
}

export interface StoredSessionSettings {
  readonly cookieName: string;
  readonly idleTimeoutMs: number;
  readonly lifetimeMs: number;
}

/** The session in Redis for a request's cookie. `values` alternates keys and their JSON. */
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
