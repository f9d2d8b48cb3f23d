import { RateBudget } from "../../shared/network/rate-budget.js";
import type { Rates } from "../../shared/options/rates.js";
import type { LoopLag } from "../thread/loop-lag.js";
import { system } from "../thread/system.js";

/** Holds one peer to `maxMessagesPerSecond` and `maxBytesPerSecond`. */
export class RateLimit {
  /** When the budget was last charged. `RateBudget` reads this as its clock. */
  now = system.now();
  readonly #loopLag: LoopLag;
  readonly #budget: RateBudget;
  #pausedMs = 0;
  #pausedAt: number | undefined;
  /** A running total of the time in which the peer was not read, up to `now`. */
  #unreadMs: number;

  /** Returns `undefined` if there are no limits, so that an unlimited peer costs nothing. */
  static of(
    { maxMessagesPerSecond = Infinity, maxBytesPerSecond = Infinity }: Partial<Rates>,
    loopLag: LoopLag,
  ): RateLimit | undefined {
    if (maxMessagesPerSecond === Infinity && maxBytesPerSecond === Infinity) return undefined;
    return new RateLimit({ maxMessagesPerSecond, maxBytesPerSecond }, loopLag);
  }

  private constructor(rates: Rates, loopLag: LoopLag) {
    this.#loopLag = loopLag;
    this.#unreadMs = loopLag.totalMs(this.now);
    this.#budget = new RateBudget(this, rates, () => this.#unreadMs);
  }

  /** Whether the budget has fully recovered, so that forgetting this peer would change nothing. */
  get isSettled(): boolean {
    this.#catchUp();
    return this.#budget.isSettled;
  }

  /** Counts a message. Returns the limit that it would exceed, if any. */
  charge(bytes: number): string | undefined {
    this.#catchUp();
    return this.#budget.charge(bytes);
  }

  /**
   * Data sent while we do not read arrives in a burst later, which must not count against the peer.
   */
  setPaused(isPaused: boolean): void {
    if (isPaused) {
      this.#pausedAt ??= system.now();
    } else if (this.#pausedAt !== undefined) {
      this.#pausedMs += system.now() - this.#pausedAt;
      this.#pausedAt = undefined;
    }
  }

  /** As a pause of this length that has just ended. */
  addUnread(unreadMs: number): void {
    this.#pausedMs += unreadMs;
  }

  #catchUp(): void {
    const now = system.now();
    const unreadMs = this.#loopLag.totalMs(now) + this.#pausedMs;
    const readMs = Math.max(0, now - this.now - (unreadMs - this.#unreadMs));
    this.now = now;
    this.#unreadMs = unreadMs;
    this.#budget.drainCredit(readMs);
  }
}
