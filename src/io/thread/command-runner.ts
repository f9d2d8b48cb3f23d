import type { Inbox } from "../../bridge/inbox.js";
import type { Receivers } from "../../bridge/messages.js";
import { Counter, type Startup } from "../../bridge/startup.js";
import { system } from "./system.js";

/** How long a round goes on taking commands, and how long the next may be put off. */
const ROUND_MS = 10;
/** How long commands wait at most while sockets are being read. */
const READING_MS = 3;
/** This many commands run with no time limit, so that one tick's broadcasts share system calls. */
const UNTIMED_COMMANDS = 256;
const COMMANDS_PER_CLOCK_READ = 8;

/**
 * Runs the application's commands. Those that have piled up run in one round, so that their writes
 * share system calls and this thread catches up. Node's loop serves the sockets between rounds.
 */
export class CommandRunner {
  readonly #inbox: Inbox;
  readonly #receivers: Receivers;
  readonly #counters: Startup["counters"];
  #roundEndedAt = 0;
  #arrivalsSeen = 0;

  constructor(inbox: Inbox, receivers: Receivers, counters: Startup["counters"]) {
    this.#inbox = inbox;
    this.#receivers = receivers;
    this.#counters = counters;
  }

  start(): void {
    system.setImmediate(this.#runAndWait);
  }

  /**
   * Called between two socket reads. While over a thousand sockets are ready, libuv polls up to 48
   * times in a row, and so would keep commands waiting for a third of a second.
   */
  readonly runIfOverdue = (): void => {
    if (system.now() - this.#roundEndedAt >= READING_MS) this.#runRound();
  };

  readonly #runAndWait = (): void => {
    const inbox = this.#inbox;
    this.#runRound();
    // `nextTick` leaves the promise, so a command's throw is an uncaught exception under any flags.
    if (inbox.maySleep()) void inbox.whenWoken().then(() => process.nextTick(this.#runAndWait));
    else system.setImmediate(() => this.#letConnectionsIn(system.now() + ROUND_MS));
  };

  #runRound(): void {
    const inbox = this.#inbox;
    this.#run(Math.min(inbox.waiting, UNTIMED_COMMANDS));
    const endsAt = system.now() + ROUND_MS;
    while (this.#run(Math.min(inbox.waiting, COMMANDS_PER_CLOCK_READ)) && system.now() < endsAt);
    inbox.report();
    this.#roundEndedAt = system.now();
  }

  /** Returns whether more may be waiting. */
  #run(count: number): boolean {
    for (let left = count; left > 0; left--) {
      const command = this.#inbox.take();
      if (command === undefined) return false;
      this.#receivers.invoke(command.target, command.name, command.args);
      this.#inbox.handled(command);
    }
    return count > 0;
  }

  /** libuv accepts one connection per loop iteration, so commands wait while connections arrive. */
  #letConnectionsIn(latestAt: number): void {
    const counters = this.#counters;
    const arrivals =
      (counters[Counter.connectionsAccepted] ?? 0) + (counters[Counter.connectionsRefused] ?? 0);
    const isArriving = arrivals !== this.#arrivalsSeen;
    this.#arrivalsSeen = arrivals;
    if (isArriving && system.now() < latestAt) {
      system.setImmediate(() => this.#letConnectionsIn(latestAt));
    } else {
      this.#runAndWait();
    }
  }
}
