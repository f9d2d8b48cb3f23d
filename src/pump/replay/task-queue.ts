import { MessageChannel } from "node:worker_threads";
import { Queue } from "../../util/queue.js";

/**
 * Runs each piece of work as a task of its own on Node's loop, so that no promise callback is left
 * from before it. Fake timers do not stop it.
 */
export class TaskQueue {
  readonly #channel = new MessageChannel();
  readonly #waiting = new Queue<() => void>();
  #keepsAlive = false;

  constructor() {
    this.#channel.port1.on("message", () => {
      const work = this.#waiting.shift();
      this.#updateRef();
      work?.();
    });
    this.#updateRef();
  }

  add(work: () => void): void {
    this.#waiting.push(work);
    this.#updateRef();
    this.#channel.port2.postMessage(undefined);
  }

  /** Whether it keeps the process alive even with no work. */
  keepAlive(keepsAlive: boolean): void {
    this.#keepsAlive = keepsAlive;
    this.#updateRef();
  }

  #updateRef(): void {
    if (this.#keepsAlive || this.#waiting.length > 0) this.#channel.port1.ref();
    else this.#channel.port1.unref();
  }
}
