import type { Rates } from "../options/rates.js";

const BURST_SECONDS = 2;
/** Caps a surcharge, so that a single answer cannot use up a burst. */
const MAX_SURCHARGE_SECONDS = 0.25;

/** A leaky bucket for one rate. Amounts are in seconds at that rate, and so are 0 if unlimited. */
class Bucket {
  load = 0;
  credit = 0;

  fits(cost: number): boolean {
    // A message that is larger than a burst passes when it comes alone.
    return this.load + cost - this.credit <= Math.max(BURST_SECONDS, cost);
  }

  add(cost: number): void {
    const covered = Math.min(cost, this.credit);
    this.credit -= covered;
    this.load += cost - covered;
  }
}

/**
 * Limits a peer's messages and bytes per second. Data that the peer sent at a fair rate while we
 * were not reading arrives all at once. So that time earns a credit, which drains while we read.
 */
export class RateBudget {
  readonly #clock: { readonly now: number };
  readonly #rates: Rates;
  readonly #unreadMs: () => number;
  readonly #messages = new Bucket();
  readonly #bytes = new Bucket();
  readonly #buckets = [this.#messages, this.#bytes];
  #creditedMs: number;
  #at: number;

  /** `unreadMs` gives a running total of the time in which we did not read. */
  constructor(clock: { readonly now: number }, rates: Rates, unreadMs: () => number) {
    this.#clock = clock;
    this.#at = clock.now;
    this.#rates = rates;
    this.#unreadMs = unreadMs;
    this.#creditedMs = unreadMs();
  }

  get isSettled(): boolean {
    return this.#messages.load === 0 && this.#bytes.load === 0;
  }

  /** Counts a message. If it would exceed a limit, returns that limit's name instead. */
  charge(bytes: number): string | undefined {
    const { maxMessagesPerSecond, maxBytesPerSecond } = this.#rates;
    this.#catchUp();
    if (!this.#messages.fits(1 / maxMessagesPerSecond))
      return `maxMessagesPerSecond (${maxMessagesPerSecond})`;
    if (!this.#bytes.fits(bytes / maxBytesPerSecond))
      return `maxBytesPerSecond (${maxBytesPerSecond})`;
    this.#messages.add(1 / maxMessagesPerSecond);
    this.#bytes.add(bytes / maxBytesPerSecond);
    return undefined;
  }

  /** Counts a costly answer as further messages. */
  surcharge(messages: number): void {
    const cost = messages / this.#rates.maxMessagesPerSecond;
    this.#messages.add(Math.min(cost, MAX_SURCHARGE_SECONDS));
  }

  /** Reduces the credit, after `readMs` of reading. */
  drainCredit(readMs: number): void {
    for (const bucket of this.#buckets) bucket.credit = Math.max(0, bucket.credit - readMs / 1000);
    this.#catchUp();
  }

  #catchUp(): void {
    const time = this.#clock.now;
    const unreadMs = this.#unreadMs();
    for (const bucket of this.#buckets) {
      bucket.load = Math.max(0, bucket.load - (time - this.#at) / 1000);
      bucket.credit += (unreadMs - this.#creditedMs) / 1000;
    }
    this.#at = time;
    this.#creditedMs = unreadMs;
  }
}
