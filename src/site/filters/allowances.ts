import { LRUCache } from "lru-cache";
import { HttpError } from "../../index.js";

interface Bucket {
  left: number;
  at: number;
}

/** A token bucket for each client: `limit` at once, refilled evenly over `windowMs`. */
export class Allowances {
  readonly #buckets: LRUCache<string, Bucket>;
  readonly #limit: number;
  readonly #perMs: number;
  readonly #code: string;

  constructor(limit: number, windowMs: number, maxClients: number, code: string) {
    this.#buckets = new LRUCache({ maxSize: maxClients, sizeCalculation: () => 1 });
    this.#limit = limit;
    this.#perMs = limit / windowMs;
    this.#code = code;
  }

  /** Uses one up, or throws the 429. `time` is the pump's `now`. */
  take(client: string, time: number): void {
    let bucket = this.#buckets.get(client);
    if (bucket === undefined) this.#buckets.set(client, (bucket = { left: this.#limit, at: time }));
    bucket.left = Math.min(bucket.left + (time - bucket.at) * this.#perMs, this.#limit);
    bucket.at = time;
    if (bucket.left < 1) {
      const seconds = Math.min(Math.ceil((1 - bucket.left) / this.#perMs / 1000), 86_400);
      throw new HttpError(429, `Too many tries. Wait ${seconds} s.`, {
        code: this.#code,
        headers: { "Retry-After": String(seconds) },
      });
    }
    bucket.left--;
  }

  giveBack(client: string): void {
    const bucket = this.#buckets.peek(client);
    if (bucket !== undefined) bucket.left++;
  }
}
