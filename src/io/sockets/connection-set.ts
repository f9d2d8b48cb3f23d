import type { Socket } from "node:net";
import type { MessagePort } from "node:worker_threads";
import { PauseFilter } from "../../shared/time/deadline.js";
import { LacewingError } from "../../util/errors.js";
import { system, type SystemTimer } from "../thread/system.js";
import { createDeadline } from "../thread/timers.js";

export interface Connection {
  /** Whether it came by a webserver's secure port. */
  readonly secure?: boolean;
  /** Whether it has become a WebSocket. */
  readonly isUpgraded?: boolean;
  /** Ends the connection if it has been stuck for too long. `now` is on the sweeps' own clock. */
  checkTimeouts(now: number): void;
  /** Closes gracefully: ends the connection once its current work is done. */
  wrapUp(): void;
  /** Ends the connection now, because a deadline has passed. */
  cut(): void;
}

/** A socket that changes protocol, and the bytes already read that belong to the new protocol. */
export interface Handover {
  readonly socket: Socket;
  readonly earlyData: Buffer;
}

/** A sweep may be this late from load alone. Any further delay counts as a pause of the process. */
const LONGEST_ITERATION_MS = 250;

/** A service's open connections. One timer sweeps them all, which is cheaper than one for each. */
export class ConnectionSet {
  readonly #open = new Set<Connection>();
  readonly #maxConnections: number;
  readonly #sweepMs: number;
  readonly #onEmpty: (() => void)[] = [];
  readonly #pauses = new PauseFilter();
  #sweeper: SystemTimer | undefined;
  #sweptAt = 0;
  #clock = 0;

  constructor(maxConnections: number, timeoutsMs: readonly number[]) {
    this.#maxConnections = maxConnections;
    this.#sweepMs = Math.min(1000, ...timeoutsMs.map((timeoutMs) => timeoutMs / 4));
  }

  refusal(): LacewingError | undefined {
    if (this.#open.size < this.#maxConnections) return undefined;
    const message = `A connection was refused: maxConnections (${this.#maxConnections}) are open.`;
    return new LacewingError("LW_TOO_MANY_CONNECTIONS", message);
  }

  add(connection: Connection): void {
    this.#open.add(connection);
    if (this.#sweeper !== undefined) return;
    this.#sweptAt = system.now();
    this.#sweeper = system.setInterval(() => this.#sweep(), this.#sweepMs);
  }

  delete(connection: Connection): void {
    this.#open.delete(connection);
    if (this.#open.size === 0) for (const resolve of this.#onEmpty.splice(0)) resolve();
  }

  wrapUp(which: (connection: Connection) => boolean = () => true): void {
    for (const connection of this.#open) if (which(connection)) connection.wrapUp();
  }

  /** Resolves when all have ended. `beforeCut` is the last chance to answer what is still open. */
  async close(deadlineMs: number, beforeCut?: () => void): Promise<void> {
    this.wrapUp();
    if (this.#open.size > 0) {
      const cutAll = (): void => {
        beforeCut?.();
        for (const connection of this.#open) connection.cut();
      };
      const deadline = createDeadline(cutAll).start(deadlineMs);
      await new Promise<void>((resolve) => this.#onEmpty.push(resolve));
      deadline.stop();
    }
  }

  #sweep(): void {
    const now = system.now();
    // While this thread was paused it read nothing and sent no ping, which is no peer's fault.
    this.#clock += this.#pauses.count(now - this.#sweptAt, this.#sweepMs + LONGEST_ITERATION_MS);
    this.#sweptAt = now;
    for (const connection of this.#open) connection.checkTimeouts(this.#clock);
    if (this.#open.size > 0) return;
    system.clearTimer(this.#sweeper);
    this.#sweeper = undefined;
  }
}

/**
 * Measures, from sweep to sweep, how long a progress value such as a byte count has not changed.
 */
export class StallTimer {
  #progress = NaN;
  #since = 0;

  durationMs(progress: number, now: number): number {
    if (progress !== this.#progress) {
      this.#progress = progress;
      this.#since = now;
    }
    return now - this.#since;
  }

  reset(): void {
    this.#progress = NaN;
  }
}

/** A port that closes when `work` is done. The application can await that with no tick. */
export function portClosedBy(work: Promise<void>): MessagePort {
  const { port1, port2 } = system.createChannel();
  void work.then(() => port1.close());
  return port2;
}
