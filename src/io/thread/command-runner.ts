import { receiveMessageOnPort, type MessagePort } from "node:worker_threads";
import type { Inbox } from "../../bridge/inbox.js";
import type { Batch } from "../../bridge/lane.js";
import { Counter, type Startup } from "../../bridge/startup.js";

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
  readonly #onBatch = (batch: Batch): void => this.#runRound(batch);
  /** What has happened in this turn of the thread's loop. */
  #state: "fresh" | "ran" | "yielded" = "fresh";
  #arrivalsSeen = 0;

  constructor({ commands, counters }: Startup, inbox: Inbox) {
    this.#port = commands.port;
    this.#counters = counters;
    this.#inbox = inbox;
  }

  start(): void {
    this.#port.on("message", this.#onBatch);
  }

  #runRound(first: Batch): void {
    const began = performance.now();
    this.#run(first);
    const endsAt = performance.now() + SLICE_MS;
    for (let next; performance.now() < endsAt && (next = receiveMessageOnPort(this.#port));) {
      this.#run(next.message as Batch);
    }
    if (this.#state === "fresh") setImmediate(() => this.#endTurn());
    const mayGoOn = this.#state === "fresh" && performance.now() - began < SLICE_MS;
    this.#state = mayGoOn ? "ran" : "yielded";
    if (!mayGoOn) this.#port.off("message", this.#onBatch);
  }

  #run(batch: Batch): void {
    this.#inbox.load(batch);
    while (this.#inbox.hasMessage) this.#inbox.dispatchNext();
  }

  #endTurn(): void {
    if (this.#state === "yielded") this.#resume(performance.now() + SLICE_MS);
    this.#state = "fresh";
  }

  /** libuv accepts one connection a turn, so a crowd at the door is given turns with no round. */
  #resume(latestAt: number): void {
    const counters = this.#counters;
    const arrivals =
      (counters[Counter.connectionsAccepted] ?? 0) + (counters[Counter.connectionsRefused] ?? 0);
    const isArriving = arrivals !== this.#arrivalsSeen;
    this.#arrivalsSeen = arrivals;
    if (isArriving && performance.now() < latestAt) setImmediate(() => this.#resume(latestAt));
    else this.start();
  }
}
