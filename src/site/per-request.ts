import type { Request } from "../index.js";

/** A value for each request, kept on the request. A `WeakMap` of so many keys slows every collection. */
export class PerRequest<Value> {
  readonly #key = Symbol("site");

  get(request: Request): Value | undefined {
    return (request as unknown as Record<symbol, Value | undefined>)[this.#key];
  }

  set(request: Request, value: Value): Value {
    return ((request as unknown as Record<symbol, Value>)[this.#key] = value);
  }
}
