import type { Peer } from "../tick-observer.js";

/** The hook that held a step up the longest. */
export interface SlowHook {
  /** Such as `"onMessage"`, `"onGet /scores"` or `"Timer"`. */
  readonly name: string;
  /** The address of the peer that it ran for, as `"host:port"`, if there is one. */
  readonly peer: string | undefined;
  /** How long that one call took. */
  readonly durationMs: number;
}

interface Call {
  readonly name: string;
  readonly peer: Peer | undefined;
  durationMs: number;
}

/** Finds the slowest call of a hook. A hook's time leaves out the hooks that run inside it. */
export class HookTimer {
  readonly #clock: { pacingTime(): number };
  /** The calls that have not ended, the innermost last. */
  readonly #running: Call[] = [];
  #since = 0;
  #slowest: Call | undefined;

  constructor(clock: { pacingTime(): number }) {
    this.#clock = clock;
  }

  get slowest(): SlowHook | undefined {
    return this.#slowest && { ...this.#slowest, peer: this.#slowest.peer?.toString() };
  }

  begin(name: string, peer: Peer | undefined): void {
    this.#chargeInnermost();
    this.#running.push({ name, peer, durationMs: 0 });
  }

  end(): void {
    if (this.#running.length === 0) return;
    this.#chargeInnermost();
    this.#running.pop();
  }

  endAll(): void {
    while (this.#running.length > 0) this.end();
  }

  forget(): void {
    this.#slowest = undefined;
  }

  #chargeInnermost(): void {
    const time = this.#clock.pacingTime();
    const call = this.#running.at(-1);
    if (call !== undefined) {
      call.durationMs += time - this.#since;
      if (call.durationMs > (this.#slowest?.durationMs ?? -1)) this.#slowest = call;
    }
    this.#since = time;
  }
}
