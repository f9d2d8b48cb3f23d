import { RateBudget, type Rates } from "../../shared/network/rate-budget.js";
import type { Stalls } from "../thread/stalls.js";

/** Holds one peer to `maxMessagesPerSecond` and `maxBytesPerSecond`. */
export class RateLimit {
  /** When the budget was last charged. It reads this as its clock. */
  now = performance.now();
  readonly #stalls: Stalls;
  readonly #budget: RateBudget;
  #pausedMs = 0;
  #pausedAt: number | undefined;
  /** A running total of the time in which the peer was not read, up to `now`. */
  #unreadMs: number;

  /** Gives nothing if there are no limits, so that those cost nothing. */
  static of(rates: Rates, stalls: Stalls): RateLimit | undefined {
    const isLimited = Math.min(rates.maxMessagesPerSecond, rates.maxBytesPerSecond) < Infinity;
    return isLimited ? new RateLimit(rates, stalls) : undefined;
  }

  private constructor(rates: Rates, stalls: Stalls) {
    this.#stalls = stalls;
    this.#unreadMs = stalls.totalMs(this.now);
    this.#budget = new RateBudget(this, rates, () => this.#unreadMs);
  }

  /** Whether all that the peer has sent is paid off, so that it could as well be a newcomer. */
  get isSettled(): boolean {
    this.#catchUp();
    return this.#budget.isSettled;
  }

  /** Counts a message, or names the limit that it would go over. */
  charge(bytes: number): string | undefined {
    this.#catchUp();
    return this.#budget.charge(bytes);
  }

  /** What the peer sends while we do not read comes all at once later, which is not its fault. */
  setPaused(isPaused: boolean): void {
    if (isPaused) {
      this.#pausedAt ??= performance.now();
    } else if (this.#pausedAt !== undefined) {
      this.#pausedMs += performance.now() - this.#pausedAt;
      this.#pausedAt = undefined;
    }
  }

  #catchUp(): void {
    const now = performance.now();
    const unreadMs = this.#stalls.totalMs(now) + this.#pausedMs;
    const readMs = Math.max(0, now - this.now - (unreadMs - this.#unreadMs));
    this.now = now;
    this.#unreadMs = unreadMs;
    this.#budget.drainCredit(readMs);
  }
}
