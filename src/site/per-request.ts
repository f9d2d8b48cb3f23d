import type { Request } from "../index.js";

/** Stores a value on each request. A `WeakMap` with so many keys slows every garbage collection. */
export class PerRequest<Value> {
  readonly #key = Symbol("site");

  get(request: Request): Value | undefined {
    return (request as unknown as Record<symbol, Value | undefined>)[this.#key];
  }

  set(request: Request, value: Value): Value {
    return ((request as unknown as Record<symbol, Value>)[this.#key] = value);
  }
}
