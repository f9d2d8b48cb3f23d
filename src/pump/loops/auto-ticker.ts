import { LacewingError } from "../../util/errors.js";
import { ANY_FLOOD, type PumpCore } from "../core.js";
import { timerOf } from "./loop-timer.js";
import type { Waker } from "./waker.js";

const STUCK_AFTER_MS = 2000;

/** What an `AutoTicker` needs to know of its pump's modes. */
export interface Modes {
  isRunning(): boolean;
  isInStepBody(): boolean;
}

/** Turns a pump from Node's loop for a promise such as `inject`'s, while no mode (such as `steps`) is turning it. */
export class AutoTicker {
  readonly #core: PumpCore;
  readonly #waker: Waker;
  readonly #modes: Modes;
  #users: number;
  #isTurning = false;

  constructor(core: PumpCore, waker: Waker, modes: Modes) {
    this.#core = core;
    this.#waker = waker;
    this.#modes = modes;
    // A simulated network turns each pump that no mode turns.
    this.#users = core.backend.virtualLoop === undefined ? 0 : 1;
    if (this.#users > 0) void core.backend.virtualLoop?.nextIteration().then(() => this.update());
  }

  /**
   * Keeps the pump turning until the returned function is called. Calls `onStuck` if the body of a
   * step keeps the pump from ticking.
   */
  acquire(call: string, onStuck: (error: Error) => void): () => void {
    const core = this.#core;
    let ticks = core.ticks;
    const watch = timerOf(core.backend, () => {
      if (ticks === core.ticks && this.#modes.isInStepBody()) onStuck(awaitedInBody(call));
      ticks = core.ticks;
      watch.set(STUCK_AFTER_MS);
    });
    watch.set(STUCK_AFTER_MS);
    const stopRunning = core.backend.virtualLoop?.keepRunning(call);
    this.#users++;
    this.update();
    const leave = (): void => {
      this.#users--;
      this.update();
    };
    return () => {
      watch.clear();
      stopRunning?.();
      // Run two more ticks: one for the last events, and one for the work that they post.
      core.post(() => core.post(leave));
    };
  }

  /** Call when a mode begins or ends. A mode must call this before it starts the shared waker. */
  update(): void {
    const isWanted = this.#users > 0 && !this.#modes.isRunning() && !this.#core.closed;
    if (isWanted === this.#isTurning) return;
    this.#isTurning = isWanted;
    if (isWanted) this.#waker.start(() => this.#tick());
    else this.#waker.stop();
  }

  #tick(): void {
    if (this.#core.backend.isDead) this.#users = 0;
    else if (!this.#core.closed) this.#core.tick(Infinity, Infinity, ANY_FLOOD);
    this.update();
    if (this.#isTurning) this.#waker.arm();
  }
}

function awaitedInBody(call: string): LacewingError {
  const message = `No hook runs during the body of steps(), so ${call} cannot be awaited there.`;
  return new LacewingError("LW_PUMP_BUSY", message);
}
