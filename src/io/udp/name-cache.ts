import { toError } from "../../util/errors.js";
import { system } from "../thread/system.js";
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
    else if (known !== undefined && system.now() < known.until) callback(known.found);
    else this.#lookUp(name, callback);
  }

  #lookUp(name: string, first: Callback): void {
    const waiting = [first];
    this.#waiting.set(name, waiting);
    const settle = (found: string | Error): void => {
      const until = system.now() + (typeof found === "string" ? KEEP_MS : KEEP_FAILURE_MS);
      if (this.#known.size >= MOST_NAMES) this.#known.clear();
      this.#known.set(name, { found, until });
      this.#waiting.delete(name);
      for (const callback of waiting) callback(found);
    };
    // UDP cannot tell which address answers, and IPv4 is the likelier to.
    const options = { family: this.#family, order: "ipv4first" } as const;
    new Promise<string>((resolve) => resolve(system.lookUp(name, options))).then(
      settle,
      (error: unknown) => settle(toError(error)),
    );
  }
}
