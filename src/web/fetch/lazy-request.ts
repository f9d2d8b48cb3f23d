// On Node 20, creating a standard `Request` with a signal costs more than all the rest of a small
// reply, and many handlers read only its method, URL and headers. Up to Node 22, a `Request` keeps
// its state under symbols. So an object with getters for those symbols works wherever a real
// `Request` does, and can create the real one on first use. Later versions use private fields, and
// get a real `Request` at once.
import { requestClass } from "./request-class.js";

export interface RequestParts {
  readonly method: string;
  /** Already normalized. */
  readonly url: string;
  readonly body: Uint8Array | null;
  makeHeaders(): Headers;
  /** Always returns the same signal. */
  signal(): AbortSignal;
}

/**
 * Keeps each real `Request` alive as long as its signal. Node links the two by a weak reference, so
 * a copy of the request would not abort once the original had been collected.
 */
const followers = new WeakMap<AbortSignal, Request>();
let create: ((parts: RequestParts) => Request) | undefined;

export function lazyRequest(parts: RequestParts): Request {
  // Chosen on first use, since reading the global `Request` loads all of Node's `fetch`.
  return (create ??= chooseForm(requestClass()))(parts);
}

function chooseForm(Standard: typeof Request): (parts: RequestParts) => Request {
  const construct = (parts: RequestParts, headers = parts.makeHeaders()): Request => {
    const { method, url, body } = parts;
    const signal = parts.signal();
    const request = new Standard(url, { method, headers, body, signal });
    followers.set(signal, request);
    return request;
  };
  const keys = Object.getOwnPropertySymbols(new Standard("http://localhost"));
  if (!keys.some(({ description }) => description === "state")) return construct;

  class LazyRequest {
    readonly #parts: RequestParts;
    #headers: Headers | undefined;
    #real: Request | undefined;

    static {
      Object.setPrototypeOf(this.prototype, Standard.prototype);
      Object.defineProperty(this.prototype, "constructor", { value: Standard });
      for (const key of keys) {
        Object.defineProperty(this.prototype, key, {
          get(this: LazyRequest): unknown {
            return Reflect.get(this.#realize(), key);
          },
        });
      }
    }

    constructor(parts: RequestParts) {
      this.#parts = parts;
    }

    get method(): string {
      return this.#parts.method;
    }

    get url(): string {
      return this.#parts.url;
    }

    get headers(): Headers {
      return this.#real?.headers ?? (this.#headers ??= this.#parts.makeHeaders());
    }

    get signal(): AbortSignal {
      return this.#parts.signal();
    }

    clone(): Request {
      return new Standard(this.#realize().clone(), { signal: this.signal });
    }

    #realize(): Request {
      return (this.#real ??= construct(this.#parts, this.#headers));
    }
  }
  return (parts) => new LazyRequest(parts) as unknown as Request;
}
