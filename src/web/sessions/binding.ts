import type {
  SessionBindingCommands,
  BoundSession,
} from "../../bridge/protocol/session-bindings.js";
import type { Remote } from "../../bridge/remote.js";

/**
 * What `endWithSession` makes. The I/O thread is told of it only when the request outlives its
 * hook, so a request that is answered at once pays nothing.
 */
export class SessionBinding {
  readonly #remote: Remote<SessionBindingCommands>;
  readonly #requestId: number;
  readonly #session: () => BoundSession | undefined;
  /** What the I/O thread takes the request for. */
  #told: "working" | "listening" | undefined;

  constructor(
    remote: Remote<SessionBindingCommands>,
    requestId: number,
    session: () => BoundSession | undefined,
  ) {
    this.#remote = remote;
    this.#requestId = requestId;
    this.#session = session;
  }

  get isListening(): boolean {
    return this.#told === "listening";
  }

  tell(state: "working" | "listening"): void {
    if (state === this.#told) return;
    this.#told = state;
    this.#remote.send("bind", this.#requestId, this.#session(), state === "listening");
  }

  /** Until the next `tell`. */
  unbind(): void {
    if (this.#told !== undefined) this.#remote.send("unbind", this.#requestId);
    this.#told = undefined;
  }
}
