import type {
  SessionBindingCommands,
  BoundSession,
} from "../../bridge/protocol/session-bindings.js";
import type { Remote } from "../../bridge/remote.js";

/**
 * Binds a request to its session, for `endWithSession`. The I/O thread is told only when the
 * request outlives its hook, so a request that is answered at once costs nothing.
 *
 * A request is "listening" if it is a poll, a stream or a WebSocket, and is then cut off as soon as
 * the session ends. Otherwise it is "working" on its reply, and may get a grace period.
 */
export class SessionBinding {
  readonly #remote: Remote<SessionBindingCommands>;
  readonly #requestId: number;
  readonly #session: () => BoundSession | undefined;
  /** The state that the I/O thread was last told. */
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

  /** Removes the binding until the next `tell`. */
  unbind(): void {
    if (this.#told !== undefined) this.#remote.send("unbind", this.#requestId);
    this.#told = undefined;
  }
}
