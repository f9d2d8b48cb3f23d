import { system } from "./system.js";

const BEAT_MS = 250;

/**
 * Adds up event-loop lag: the time in which this thread was blocked or paused. It starts on first
 * use.
 */
export class LoopLag {
  #totalMs = 0;
  #beatAt: number | undefined;

  /** Lag that has just ended counts at once, since sockets may be read before timers run. */
  totalMs(now: number): number {
    if (this.#beatAt === undefined) system.setInterval(() => this.#beat(), BEAT_MS).unref();
    return this.#totalMs + Math.max(0, now - (this.#beatAt ??= now) - BEAT_MS);
  }

  #beat(): void {
    const now = system.now();
    this.#totalMs = this.totalMs(now);
    this.#beatAt = now;
  }
}
