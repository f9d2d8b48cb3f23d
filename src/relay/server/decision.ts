export const DEFAULT_DENIAL = "The server refused.";

/** Lets a hook allow or deny a client's request. If the hook does nothing, it is allowed. */
export class RelayDecision {
  /** @internal */
  held = false;
  #settle: ((denial: string | undefined) => void) | undefined;

  /** @internal */
  constructor(settle: (denial: string | undefined) => void) {
    this.#settle = settle;
  }

  /** Postpones the decision until you call `allow` or `deny`. The client's later messages wait. */
  hold(): this {
    this.held = true;
    return this;
  }

  /** Allows it. Only the first decision counts, and none once the client has gone. */
  allow(): void {
    this.#decide(undefined);
  }

  /** Denies it, with a reason for people to read. */
  deny(reason: string = DEFAULT_DENIAL): void {
    this.#decide(reason);
  }

  #decide(denial: string | undefined): void {
    const settle = this.#settle;
    this.#settle = undefined;
    settle?.(denial);
  }
}
