/** The session that a request is bound to. */
export interface BoundSession {
  /** With Redis, the session's id. In memory, a name that `regenerate` does not change. */
  readonly name: string;
  /** `Infinity` with Redis, which expires sessions itself. */
  readonly expiresInMs: number;
}

/** Binds requests to sessions, so that the I/O thread can end them together with no tick. */
export interface SessionBindingCommands {
  /**
   * Replaces any earlier binding of the request. No `session` means one that has already ended.
   * `isListening` says that the request is a poll, a stream or a WebSocket, or is about to be.
   */
  bind(requestId: number, session: BoundSession | undefined, isListening: boolean): void;
  unbind(requestId: number): void;
  /**
   * A session is about to be closed, perhaps by a request that is bound to it. For a short time,
   * bound requests that are not listening may still answer.
   */
  allowGrace(): void;
  /** `renew` and `end` are only for sessions in memory. */
  renew(name: string, expiresInMs: number): void;
  end(name: string): void;
}
