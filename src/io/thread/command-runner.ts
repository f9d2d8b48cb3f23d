import { receiveMessageOnPort, type MessagePort } from "node:worker_threads";
import type { Inbox } from "../../bridge/inbox.js";
import type { Batch } from "../../bridge/lane.js";
import { Counter, type Startup } from "../../bridge/startup.js";
import { Queue } from "../../util/queue.js";

/** How long a round goes on taking batches after its first, and how long it may be put off. */
const SLICE_MS = 10;

/**
 * Runs the application's commands. Batches that have piled up run in one round, so that their
 * writes share system calls and this thread catches up. The sockets get a turn after a long round
 * or two short ones, where Node by itself would first deliver a thousand batches.
 */
export class CommandRunner {
  readonly #port: MessagePort;
  readonly #counters: Startup["counters"];
  readonly #inbox: Inbox;
  /** What arrives while it has yielded. With the listener taken off, Deno would drop a batch. */
  readonly #waiting = new Queue<Batch>();
  /** What has happened in this turn of the thread's loop. A yield may last for several. */
  #state: "fresh" | "ran" | "yielded" = "fresh";
  #arrivalsSeen = 0;

  constructor({ commands, counters }: Startup, inbox: Inbox) {
    this.#port = commands.port;
    this.#counters = counters;
    this.#inbox = inbox;
  }

  start(): void {
    this.#port.on("message", (batch: Batch) => {
      if (this.#state === "yielded") this.#waiting.push(batch);
      else this.#runRound(batch);
    });
  }

  #runRound(first: Batch): void {
    const began = performance.now();
    this.#run(first);
    const endsAt = performance.now() + SLICE_MS;
    for (let next; performance.now() < endsAt && (next = this.#takeNext());) this.#run(next);
    if (this.#state === "fresh") setImmediate(() => this.#endTurn());
    const mayGoOn = this.#state === "fresh" && performance.now() - began < SLICE_MS;
    this.#state = mayGoOn ? "ran" : "yielded";
  }

  #takeNext(): Batch | undefined {
    return (
      this.#waiting.shift() ?? (receiveMessageOnPort(this.#port)?.message as Batch | undefined)
    );
  }

  #run(batch: Batch): void {
    this.#inbox.load(batch);
    while (this.#inbox.hasMessage) this.#inbox.dispatchNext();
  }

  #endTurn(): void {
    if (this.#state === "yielded") this.#resume(performance.now() + SLICE_MS);
    else this.#state = "fresh";
  }

  /** libuv accepts one connection a turn, so a crowd at the door is given turns with no round. */
  #resume(latestAt: number): void {
    const counters = this.#counters;
    const arrivals =
      (counters[Counter.connectionsAccepted] ?? 0) + (counters[Counter.connectionsRefused] ?? 0);
    const isArriving = arrivals !== this.#arrivalsSeen;
    this.#arrivalsSeen = arrivals;
    if (isArriving && performance.now() < latestAt) {
      setImmediate(() => this.#resume(latestAt));
      return;
    }
    this.#state = "fresh";
    const first = this.#waiting.shift();
    if (first !== undefined) this.#runRound(first);
  }
}
