import { flagIndex, type ClosedFlags } from "../../bridge/closed-flags.js";
import type { HttpError } from "../../util/errors.js";
import type { Revocable } from "../sessions/bindings.js";
import type { Subscriber } from "./subscriber.js";

/**
 * The counterpart of the application's `Subscription`. It exists before its subscriber, which may
 * have to wait for Redis.
 */
export class Subscription implements Revocable {
  readonly id: number;
  isOver = false;
  /** Whether the application has a hook for its end. */
  isWatched = false;
  /** Whether the application has closed it, which may be before it has joined its channel. */
  isClosing = false;
  subscriber: Subscriber | undefined;
  readonly #flags: ClosedFlags;
  readonly #onEnd: (subscription: Subscription) => void;
  #revocation: HttpError | undefined;

  constructor(id: number, flags: ClosedFlags, onEnd: (subscription: Subscription) => void) {
    this.id = id;
    this.#flags = flags;
    this.#onEnd = onEnd;
  }

  attach(subscriber: Subscriber): void {
    this.subscriber = subscriber;
    subscriber.subscription = this;
    if (this.#revocation !== undefined) subscriber.revoke(this.#revocation);
  }

  close(): void {
    this.isClosing = true;
    if (!this.isOver && this.subscriber?.hasJoined) this.subscriber.dismiss();
  }

  revoke(error: HttpError): void {
    this.#revocation = error;
    if (!this.isOver) this.subscriber?.revoke(error);
  }

  ended(): void {
    if (this.isOver) return;
    this.isOver = true;
    Atomics.store(this.#flags, flagIndex(this.id), 1);
    this.#onEnd(this);
  }
}
