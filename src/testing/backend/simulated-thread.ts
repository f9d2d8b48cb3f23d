import { createGaugeCells } from "../../bridge/gauge.js";
import { createLane, sharedCells, type Lane } from "../../bridge/lane.js";
import type { MessageName } from "../../bridge/messages.js";
import { Outbox } from "../../bridge/outbox.js";
import { ROOT } from "../../bridge/protocol/root.js";
import { Counter, TURNED_TOGGLES, type Startup } from "../../bridge/startup.js";
import { Root } from "../../io/root.js";
import { endBatch } from "../../io/sockets/socket-sink.js";
import { IoContext } from "../../io/thread/context.js";
import { KiB } from "../../util/bytes.js";
import { version } from "../../util/version.js";
import type { SimulatedSystem } from "./simulated-system.js";

/** Small, since a test makes hundreds of pumps. What does not fit goes by the lane's port. */
const RING_BYTES = 128 * KiB;
const GAUGE_CELLS = 2 ** 16;

/**
 * Commands that only write to a socket run together, as in a real round. Any other may begin real
 * work, such as reading a file. It ends its task, so that two pieces of real work do not race.
 */
const PLAIN_WRITES = new Set<MessageName>([
  "acknowledge",
  "broadcast",
  "broadcastLatest",
  "send",
  "write",
  "writeLatest",
]);

export interface EventListener {
  sent(target: number): void;
  flushed(): void;
}

/** The events' outbox. It calls where the real one wakes another thread. */
class EventOutbox extends Outbox {
  readonly #listener: EventListener;
  readonly #awaitingRoom: (() => void)[] = [];

  constructor(lane: Lane, listener: EventListener) {
    super(lane);
    this.#listener = listener;
  }

  override put(target: number, name: MessageName, args: readonly unknown[], time?: number): void {
    super.put(target, name, args, time);
    this.#listener.sent(target);
  }

  override flush(): void {
    super.flush();
    this.#listener.flushed();
  }

  override whenHandled(): Promise<void> {
    return new Promise((resolve) => this.#awaitingRoom.push(resolve));
  }

  takeWaiters(): (() => void)[] {
    return this.#awaitingRoom.splice(0);
  }
}

/** The real code of an I/O thread, run on the application's thread in a `SimulatedSystem`. */
export class SimulatedThread {
  /** The application's ends of the lanes. */
  readonly commands: Lane;
  readonly events: Lane;
  readonly startup: Startup;
  readonly #system: SimulatedSystem;
  readonly #context: IoContext;
  readonly #outbox: EventOutbox;
  #isRoundDue = false;

  constructor(system: SimulatedSystem, maxBacklogBytes: number, listener: EventListener) {
    const [commands, theirCommands] = createLane(RING_BYTES);
    const [events, theirEvents] = createLane(RING_BYTES);
    const control = sharedCells(3);
    // The network turns every pump, so there is never a reason to warn.
    control[TURNED_TOGGLES] = 1;
    this.commands = commands;
    this.events = events;
    this.startup = {
      entry: "",
      version,
      commands: theirCommands,
      events: theirEvents,
      // Never used, since calls are answered directly.
      answers: theirEvents.port,
      control,
      counters: new Float64Array(Object.keys(Counter).length),
      gauges: createGaugeCells(GAUGE_CELLS),
      maxBacklogBytes,
      countsUptime: false,
    };
    this.#system = system;
    this.#outbox = new EventOutbox(theirEvents, listener);
    this.#context = new IoContext(this.startup, { outbox: this.#outbox, now: () => system.now() });
    this.#context.receivers.register(ROOT, new Root(this.#context, this.startup));
  }

  commandsFlushed(): void {
    if (this.#isRoundDue || this.#context.inbox.waiting === 0) return;
    this.#isRoundDue = true;
    this.#system.setImmediate(() => {
      this.#isRoundDue = false;
      this.#runCommands((name) => PLAIN_WRITES.has(name));
      this.commandsFlushed();
    });
  }

  eventsHandled(): void {
    for (const resume of this.#outbox.takeWaiters()) this.#system.setImmediate(resume);
  }

  /** Runs all waiting commands now, and then `work`, for an application that would block. */
  catchUp<Result>(work: (context: IoContext) => Result): Result {
    return this.#system.run(() => {
      try {
        this.#runCommands(() => true);
        endBatch();
        return work(this.#context);
      } finally {
        endBatch();
        this.#outbox.flush();
      }
    });
  }

  /** No more messages cross. */
  closeLanes(): void {
    this.commands.port.close();
    this.events.port.close();
  }

  #runCommands(goesOnAfter: (name: MessageName) => boolean): void {
    const { inbox, receivers } = this.#context;
    for (let command; inbox.waiting > 0 && (command = inbox.take());) {
      inbox.handled(command);
      receivers.invoke(command.target, command.name, command.args);
      if (!goesOnAfter(command.name)) break;
    }
    inbox.report();
  }
}
