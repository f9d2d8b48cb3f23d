import type { TieCommands, TiedSession } from "../../bridge/protocol/ties.js";
import type { Remote } from "../../bridge/remote.js";

/**
 * What `endWithSession` makes. The I/O thread is told of it only when the request outlives its
 * hook, so a request that is answered at once pays nothing.
 */
export class SessionTie {
  readonly #twin: Remote<TieCommands>;
  readonly #requestId: number;
  readonly #session: () => TiedSession | undefined;
  /** What the I/O thread takes the request for. */
  #told: "working" | "listening" | undefined;

  constructor(
    twin: Remote<TieCommands>,
    requestId: number,
    session: () => TiedSession | undefined,
  ) {
    this.#twin = twin;
    this.#requestId = requestId;
    this.#session = session;
  }

  get isListening(): boolean {
    return this.#told === "listening";
  }

  tell(state: "working" | "listening"): void {
    if (state === this.#told) return;
    this.#told = state;
    this.#twin.send("tie", this.#requestId, this.#session(), state === "listening");
  }

  /** Until the next `tell`. */
  untie(): void {
    if (this.#told !== undefined) this.#twin.send("untie", this.#requestId);
    this.#told = undefined;
  }
}
