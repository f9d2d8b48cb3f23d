import type { Inbox } from "../../bridge/inbox.js";
import type { Receivers } from "../../bridge/messages.js";
import { Counter, type Startup } from "../../bridge/startup.js";

/** How long a round goes on taking commands, and how long the next may be put off. */
const ROUND_MS = 10;
const COMMANDS_PER_LOOK = 8;

/**
 * Runs the application's commands. Those that have piled up run in one round, so that their writes
 * share system calls and this thread catches up. The sockets get a turn after each round.
 */
export class CommandRunner {
  readonly #inbox: Inbox;
  readonly #receivers: Receivers;
  readonly #counters: Startup["counters"];
  #arrivalsSeen = 0;

  constructor(inbox: Inbox, receivers: Receivers, counters: Startup["counters"]) {
    this.#inbox = inbox;
    this.#receivers = receivers;
    this.#counters = counters;
  }

  start(): void {
    setImmediate(this.#runRound);
  }

  readonly #runRound = (): void => {
    const inbox = this.#inbox;
    const endsAt = performance.now() + ROUND_MS;
    while (this.#run(Math.min(inbox.waiting, COMMANDS_PER_LOOK)) && performance.now() < endsAt);
    inbox.report();
    // Out of the promise, so that a command that throws is an uncaught exception under any flags.
    if (inbox.maySleep()) void inbox.whenWoken().then(() => process.nextTick(this.#runRound));
    else setImmediate(() => this.#letConnectionsIn(performance.now() + ROUND_MS));
  };

  /** Gives whether more may be waiting. */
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
    if (isArriving && performance.now() < latestAt) {
      setImmediate(() => this.#letConnectionsIn(latestAt));
    } else {
      this.#runRound();
    }
  }
}
