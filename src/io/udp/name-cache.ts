import { lookup } from "node:dns";
import type { Family } from "./bind.js";

const KEEP_MS = 30_000;
/** Short, but long enough that a game which sends each frame does not also look up each frame. */
const KEEP_FAILURE_MS = 1000;
const MOST_NAMES = 1024;

type Callback = (found: string | Error) => void;

/** Looks a name up once for many datagrams, and calls the waiting callbacks in order. */
export class NameCache {
  readonly #family: Family;
  readonly #known = new Map<string, { found: string | Error; until: number }>();
  readonly #waiting = new Map<string, Callback[]>();

  constructor(family: Family) {
    this.#family = family;
  }

  get isBusy(): boolean {
    return this.#waiting.size > 0;
  }

  resolve(name: string, callback: Callback): void {
    const known = this.#known.get(name);
    const waiting = this.#waiting.get(name);
    if (waiting !== undefined) waiting.push(callback);
    else if (known !== undefined && performance.now() < known.until) callback(known.found);
    else this.#lookUp(name, callback);
  }

  #lookUp(name: string, first: Callback): void {
    const waiting = [first];
    this.#waiting.set(name, waiting);
    // UDP cannot tell which address answers, and IPv4 is the likelier to.
    lookup(name, { family: this.#family, order: "ipv4first" }, (error, address) => {
      const found = error ?? address;
      const until = performance.now() + (error ? KEEP_FAILURE_MS : KEEP_MS);
      if (this.#known.size >= MOST_NAMES) this.#known.clear();
      this.#known.set(name, { found, until });
      this.#waiting.delete(name);
      for (const callback of waiting) callback(found);
    });
  }
}
