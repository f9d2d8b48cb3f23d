import type { ClosedFlags } from "../../bridge/closed-flags.js";
import { checkFunction } from "../../util/checks.js";

/** What a subscription needs of its webserver's channels. */
export interface SubscriptionOwner {
  hasClosed(id: number, flags: ClosedFlags): boolean;
  closeSubscription(id: number): void;
  watchSubscription(id: number, hook: () => unknown): void;
}

/** One long poll, event stream or WebSocket on one channel. You do not have to keep it. */
export class Subscription {
  readonly #owner: SubscriptionOwner;
  readonly #id: number;
  /** `undefined` once this thread knows that the subscription has ended. */
  #flags: ClosedFlags | undefined;

  /** @internal */
  constructor(owner: SubscriptionOwner, id: number, flags: ClosedFlags | undefined) {
    this.#owner = owner;
    this.#id = id;
    this.#flags = flags;
  }

  /** Whether it has ended, for any reason. A poll ends once answered. Up to date between ticks. */
  get closed(): boolean {
    return this.#flags === undefined || this.#owner.hasClosed(this.#id, this.#flags);
  }

  /** Answers a poll, ends an event stream, or unsubscribes a WebSocket, which stays open. */
  close(): void {
    if (this.closed) return;
    this.#flags = undefined;
    this.#owner.closeSubscription(this.#id);
  }

  /**
   * Sets the hook for its end. It runs once, in a tick, even if the subscription had already ended.
   */
  onClose(hook: () => unknown): this {
    this.#owner.watchSubscription(this.#id, checkFunction("The onClose hook", hook));
    return this;
  }
}
