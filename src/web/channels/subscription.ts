import { flagIndex, type ClosedFlags } from "../../bridge/closed-flags.js";
import { checkFunction } from "../../util/checks.js";

/** What a subscription needs of its webserver's channels. */
export interface SubscriptionOwner {
  readonly isClosed: boolean;
  closeSubscription(id: number): void;
  watchSubscription(id: number, hook: () => unknown): void;
}

/** One poll, event stream or WebSocket on one channel. It costs nothing to ignore. */
export class Subscription {
  readonly #owner: SubscriptionOwner;
  readonly #id: number;
  readonly #flags: ClosedFlags;

  /** @internal */
  constructor(owner: SubscriptionOwner, id: number, flags: ClosedFlags) {
    this.#owner = owner;
    this.#id = id;
    this.#flags = flags;
  }

  /** Whether it is over, for whatever reason. A poll is over once answered. Current with no tick. */
  get closed(): boolean {
    return Atomics.load(this.#flags, flagIndex(this.#id)) !== 0 || this.#owner.isClosed;
  }

  /** Answers a poll, ends an event stream, or takes the channel off a WebSocket, which stays open. */
  close(): void {
    if (this.closed) return;
    Atomics.store(this.#flags, flagIndex(this.#id), 1);
    this.#owner.closeSubscription(this.#id);
  }

  /** Sets the hook for its end. It runs once, in a tick, also if the end has already come. */
  onClose(hook: () => unknown): this {
    this.#owner.watchSubscription(this.#id, checkFunction("The onClose hook", hook));
    return this;
  }
}
