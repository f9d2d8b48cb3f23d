import type { PoolCommand, Report } from "../../pool/protocol.js";
import type { OneShotTimer, Port, VirtualLoop } from "../../pump/backend.js";
import { LacewingError } from "../../util/errors.js";
import type { Task } from "../time/agenda.js";
import type { Scheduler } from "../time/scheduler.js";
import { PacedJobs } from "./paced-jobs.js";

/** What a simulated pump has in place of Node's loop. */
export class SimulatedLoop implements VirtualLoop {
  readonly #scheduler: Scheduler;
  /** By the id that receives each one's wake-ups. */
  readonly #pools = new Map<number, PacedJobs>();

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  nextIteration(): Promise<void> {
    return new Promise((resolve) => this.#scheduler.soon(resolve));
  }

  createTimer(onFire: () => void): OneShotTimer {
    const scheduler = this.#scheduler;
    let task: Task | undefined;
    const clear = (): void => {
      if (task !== undefined) task.run = undefined;
    };
    const set = (delayMs: number): void => {
      const time = scheduler.now + delayMs;
      if (task?.run !== undefined && task.time === time) return;
      clear();
      task = scheduler.at(time, onFire);
    };
    return { set, clear };
  }

  keepRunning(call: string): () => void {
    return this.#scheduler.keepRunning(call);
  }

  paceJobs<Received, Sent>(port: Port<Received, Sent>, wakeId: number): Port<Received, Sent> {
    // The pump does not know the pool's protocol, so its types end here.
    const jobs = new PacedJobs(this.#scheduler, port as unknown as Port<Report, PoolCommand>);
    this.#pools.set(wakeId, jobs);
    return jobs as unknown as Port<Received, Sent>;
  }

  /** Call for each event that the I/O side sends. */
  eventSent(target: number): void {
    this.#pools.get(target)?.woken();
  }

  refuseToBlock(call: string): never {
    const message =
      `${call} blocks the thread that a simulated network runs on, so no time could pass. ` +
      "Use steps(), startEventLoop() or a Timer, and call network.advance().";
    throw new LacewingError("LW_NOT_SIMULATED", message);
  }
}
