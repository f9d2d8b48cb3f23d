import type { Settings } from "./options.js";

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
 * What a client may still send. What it sent at a fair pace while we did not read comes all at
 * once, so that time earns a credit, which drains again while we read.
 */
export class Budget {
  readonly #clock: { readonly now: number };
  readonly #settings: Settings;
  readonly #unreadMs: () => number;
  readonly #messages = new Bucket();
  readonly #bytes = new Bucket();
  readonly #buckets = [this.#messages, this.#bytes];
  #creditedMs: number;
  #at: number;

  /** `unreadMs` gives a running total of the time in which we did not read. */
  constructor(clock: { readonly now: number }, settings: Settings, unreadMs: () => number) {
    this.#clock = clock;
    this.#at = clock.now;
    this.#settings = settings;
    this.#unreadMs = unreadMs;
    this.#creditedMs = unreadMs();
  }

  /** Counts a message, or names the limit that it would go over. */
  charge(bytes: number): string | undefined {
    const { maxMessagesPerSecond, maxBytesPerSecond } = this.#settings;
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
    const cost = messages / this.#settings.maxMessagesPerSecond;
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
