/** The session that a request is tied to. */
export interface TiedSession {
  /** In Redis, its id. In memory, a name that stays through `regenerate`. */
  readonly name: string;
  /** Redis keeps its own time, so there it is `Infinity`. */
  readonly expiresInMs: number;
}

/** Ties requests to sessions, so that the I/O thread can end them together with no tick. */
export interface TieCommands {
  /**
   * Replaces any earlier tie of the request. No `session` means one that has already ended.
   * `isListening` says that the request is a poll, a stream or a WebSocket, or is about to be.
   */
  tie(requestId: number, session: TiedSession | undefined, isListening: boolean): void;
  untie(requestId: number): void;
  /** A session is about to be closed, perhaps by a request that is tied to it and has yet to answer. */
  allowGrace(): void;
  /** These two are for sessions in memory. */
  renew(name: string, expiresInMs: number): void;
  end(name: string): void;
}
