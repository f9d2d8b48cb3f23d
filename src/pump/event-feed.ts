import process from "node:process";
import { receiveMessageOnPort, type MessagePort } from "node:worker_threads";
import { POSTED, type Batch } from "../bridge/lane.js";
import { Queue } from "../util/queue.js";
import type { IoThread } from "./io-thread.js";

/** Only Node is known to. Deno takes a message off its port early, so a tick could overtake it. */
const LISTENER_KEEPS_ORDER = !("deno" in process.versions || "bun" in process.versions);

/**
 * The batches of events from the I/O thread, and the two ways to wait for one. Counts of batches
 * wrap, and are compared by their difference: a batch can be here before it is counted as posted.
 */
export class EventFeed {
  readonly #thread: IoThread;
  readonly #port: MessagePort;
  readonly #cells: Int32Array;
  /** What Node's loop has delivered. It is older than all that is still on the port. */
  readonly #delivered = new Queue<Batch>();
  #taken = 0;
  #isListening = false;
  #wake: (() => void) | undefined;

  constructor(thread: IoThread) {
    this.#thread = thread;
    this.#port = thread.events.port;
    this.#cells = thread.events.cells;
  }

  /** Marks what has arrived until now. The thread's death also moves it. */
  get mark(): number {
    const posted = Atomics.load(this.#cells, POSTED);
    const received = (this.#taken + this.#delivered.length) | 0;
    return ((posted - received) | 0) > 0 ? posted : received;
  }

  hasBatchUpTo(mark: number): boolean {
    return ((mark - this.#taken) | 0) > 0;
  }

  takeUpTo(mark: number): Batch | undefined {
    if (!this.hasBatchUpTo(mark)) return undefined;
    const batch =
      this.#delivered.shift() ?? (receiveMessageOnPort(this.#port)?.message as Batch | undefined);
    if (batch !== undefined) this.#taken = (this.#taken + 1) | 0;
    return batch;
  }

  /** Blocks until a batch arrives. False if none did in time. */
  sleep(timeoutMs: number): boolean {
    const posted = Atomics.load(this.#cells, POSTED);
    if (this.hasBatchUpTo(this.mark)) return true;
    return Atomics.wait(this.#cells, POSTED, posted, timeoutMs) !== "timed-out";
  }

  /**
   * Resolves when a batch arrives or the thread dies, for one caller at a time. A post wakes Node's
   * loop in any case, so a wait on the counter would have this thread woken twice.
   */
  whenBatchArrives(): Promise<unknown> {
    if (!LISTENER_KEEPS_ORDER) {
      return Promise.resolve(Atomics.waitAsync(this.#cells, POSTED, this.#taken).value);
    }
    if (!this.#isListening) this.#listen();
    return new Promise<void>((resolve) => (this.#wake = resolve));
  }

  #listen(): void {
    this.#isListening = true;
    this.#port.on("message", (batch: Batch) => {
      this.#delivered.push(batch);
      this.#ring();
    });
    this.#port.unref();
    void this.#thread.whenDead().then(() => this.#ring());
  }

  #ring(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}
