// What the rate limit and the logins share: identifying a client, and counting its attempts.
import { LRUCache } from "lru-cache";
import { HttpError, type Request } from "../../index.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { refusePromise } from "../callbacks.js";

interface Bucket {
  left: number;
  at: number;
}

/** A token bucket for each client: `limit` at once, refilled evenly over `windowMs`. */
export class TokenBuckets {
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

  /** Takes a token, or throws a 429 if there is none. `time` is the pump's `now`. */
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

/** Calls `then` with the key that identifies the request's client, now or in a later stage. */
export type WithClient = (request: Request, then: (client: string) => void) => void;

export function readClientKey(given: ((request: Request) => string) | undefined): WithClient {
  if (given === undefined) return (request, then) => then(request.address.network);
  checkFunction("The option clientKey", given);
  // A stage of its own waits for the body, which the application's function may read.
  return (request, then) =>
    request.continueWith(() => {
      const key: unknown = refusePromise(request, "clientKey", given(request));
      if (typeof key !== "string") throw invalidArgument("What clientKey gives", "a string", key);
      // A copy, as a slice of a header would keep the request's whole head in memory.
      then(Buffer.from(key.slice(0, 256)).toString());
    });
}
