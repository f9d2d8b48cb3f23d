import type { Rates } from "../options/rates.js";

const BURST_SECONDS = 2;
/** So that no one answer can use up a burst. */
const MAX_SURCHARGE_SECONDS = 0.25;

/** One rate. All is counted in seconds' worth of that rate, so an unlimited one costs nothing. */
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
 * What a peer may still send. What it sent at a fair pace while we did not read comes all at
 * once, so that time earns a credit, which drains again while we read.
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

  /** Counts a message, or names the limit that it would go over. */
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

  /** We have been reading for this long. */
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
