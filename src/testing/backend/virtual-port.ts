import { EventEmitter } from "node:events";
import type { Scheduler } from "../time/scheduler.js";

type Enter = (work: () => void) => void;

/** Stands in for a `MessagePort` between the two halves of a pump. Each message is a task. */
export class VirtualPort extends EventEmitter {
  readonly #scheduler: Scheduler;
  /** Runs a listener as code of this end's thread. */
  readonly #enter: Enter;
  #other: VirtualPort = this;
  #isClosed = false;

  private constructor(scheduler: Scheduler, enter: Enter) {
    super();
    this.#scheduler = scheduler;
    this.#enter = enter;
  }

  /** Returns the I/O thread's end, and the application's. */
  static pair(scheduler: Scheduler, enterIo: Enter): [VirtualPort, VirtualPort] {
    const ours = new VirtualPort(scheduler, enterIo);
    const theirs = new VirtualPort(scheduler, (work) => work());
    ours.#other = theirs;
    theirs.#other = ours;
    return [ours, theirs];
  }

  postMessage(value: unknown): void {
    if (!this.#isClosed) this.#other.#emitSoon("message", value);
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = this.#other.#isClosed = true;
    this.#emitSoon("close");
    this.#other.#emitSoon("close");
  }

  #emitSoon(event: string, value?: unknown): void {
    this.#scheduler.soon(() => this.#enter(() => this.emit(event, value)));
  }
}
