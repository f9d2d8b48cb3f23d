import type { PoolCommand, Report, RunCommand } from "../../pool/protocol.js";
import type { Port } from "../../pump/backend.js";
import type { Scheduler } from "../time/scheduler.js";

/**
 * A pool's port to its real threads. It passes on one job at a time and holds virtual time until
 * that job is answered, so that results come in the same order in every run.
 */
export class PacedJobs implements Port<Report, PoolCommand> {
  readonly #scheduler: Scheduler;
  readonly #port: Port<Report, PoolCommand>;
  readonly #queued = new Set<number>();
  #running: { readonly job: RunCommand; readonly release: () => void } | undefined;

  constructor(scheduler: Scheduler, port: Port<Report, PoolCommand>) {
    this.#scheduler = scheduler;
    this.#port = port;
  }

  post(command: PoolCommand, transfer: readonly ArrayBuffer[] = []): void {
    if (command.kind === "withdraw") {
      this.#queued.delete(command.id);
      return;
    }
    const job = structuredClone(command, { transfer: [...transfer] });
    this.#queued.add(job.id);
    this.#scheduler.soon(() => {
      if (!this.#queued.delete(job.id)) return;
      this.#running = { job, release: this.#scheduler.hold() };
      this.#port.post(job, job.transfer);
    });
  }

  receive(): { readonly message: Report } | undefined {
    const received = this.#port.receive();
    const job = this.#running?.job;
    const report = received?.message;
    if (job?.needsTick === false && report && "id" in report && report.id === job.id) this.#end();
    return received;
  }

  /** The pump was sent the pool's wake-up, which is how a job with a callback ends. */
  woken(): void {
    this.#end();
  }

  listen(onMessage: (report: Report) => void, onClose?: () => void): void {
    this.#port.listen(onMessage, onClose);
  }

  unref(): void {
    this.#port.unref();
  }

  close(): void {
    this.#queued.clear();
    this.#end();
    this.#port.close();
  }

  #end(): void {
    this.#running?.release();
    this.#running = undefined;
  }
}
