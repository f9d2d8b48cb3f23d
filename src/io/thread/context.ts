import { GaugeTable } from "../../bridge/gauge.js";
import { Inbox } from "../../bridge/inbox.js";
import { Receivers, type MessageName } from "../../bridge/messages.js";
import { Outbox } from "../../bridge/outbox.js";
import { Remote, type Sender } from "../../bridge/remote.js";
import type { CounterIndex, Startup } from "../../bridge/startup.js";
import { now, uptimeMs } from "../../shared/time/clock.js";
import { CommandRunner } from "./command-runner.js";
import { LoopLag } from "./loop-lag.js";
import { system } from "./system.js";
import { UnturnedPumpWarning } from "./unturned-pump.js";

/** After this many events in one loop iteration, check whether commands are overdue. */
const MANY_EVENTS = 128;

/** Something on this thread that holds sockets or files until it is told to stop. */
export interface Service {
  /**
   * The application is closing. Sends queued output until the deadline, and waits for nothing else.
   */
  shutDown(deadlineMs: number): Promise<void>;
}

/** What all code on the I/O thread shares: its end of the bridge, and the pump-wide limits. */
export class IoContext implements Sender {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly receivers = new Receivers();
  readonly commands: CommandRunner;
  readonly gauges: GaugeTable;
  readonly unturnedWarning: UnturnedPumpWarning;
  readonly loopLag = new LoopLag();
  readonly services = new Set<Service>();
  readonly #startup: Startup;
  /** The clock of `pump.now`, which stamps each event. */
  readonly #pumpNow: () => number;
  readonly #waitingForRoom = new Set<() => void>();
  #eventsInIteration = 0;
  #lastId = 0;

  /** A simulated pump brings its own `standIns`. */
  constructor(startup: Startup, standIns?: { outbox: Outbox; now: () => number }) {
    this.#startup = startup;
    this.#pumpNow = standIns?.now ?? (startup.countsUptime ? uptimeMs : now);
    this.unturnedWarning = new UnturnedPumpWarning(startup.control, () => this.services.size > 0);
    // From Node's buffer pool, since most of these bytes are written to a socket at once.
    this.inbox = new Inbox(startup.commands, (length) => Buffer.allocUnsafe(length));
    this.outbox = standIns?.outbox ?? new Outbox(startup.events);
    this.commands = new CommandRunner(this.inbox, this.receivers, startup.counters);
    this.gauges = new GaugeTable(startup.gauges, 2);
  }

  /** The application is behind: input should be left unread in the sockets. */
  get isCrowded(): boolean {
    return this.isFilledTo(1 / 2);
  }

  /** The application is so far behind that new work is refused. */
  get isFull(): boolean {
    return this.isFilledTo(1);
  }

  /** Whether the backlog plus `extra` bytes reaches this share of its limit. */
  isFilledTo(share: number, extra = 0): boolean {
    return this.outbox.hasBacklogOf(this.#startup.maxBacklogBytes * share - extra);
  }

  newId(): number {
    return (this.#lastId += 2);
  }

  remote<Protocol>(id: number): Remote<Protocol> {
    return new Remote(this, id);
  }

  /** One loop iteration's events are flushed together: waking the application is the main cost. */
  put(target: number, name: MessageName, args: readonly unknown[]): void {
    this.outbox.put(target, name, args, this.#pumpNow());
    const count = ++this.#eventsInIteration;
    if (count % MANY_EVENTS === 0) process.nextTick(this.commands.runIfOverdue);
    if (count > 1) return;
    system.setImmediate(this.#flush);
    this.unturnedWarning.expectTicks();
  }

  count(counter: CounterIndex, change = 1): void {
    const { counters } = this.#startup;
    counters[counter] = (counters[counter] ?? 0) + change;
  }

  /** Calls `resume` once, when the bridge is no longer crowded. */
  whenRoom(resume: () => void): void {
    const isFirst = this.#waitingForRoom.size === 0;
    this.#waitingForRoom.add(resume);
    if (isFirst) void this.#awaitRoom();
  }

  readonly #flush = (): void => {
    this.#eventsInIteration = 0;
    this.outbox.flush();
  };

  async #awaitRoom(): Promise<void> {
    // Not at once, since the caller has yet to pause.
    await Promise.resolve();
    while (this.isCrowded) await this.outbox.whenHandled();
    const waiting = [...this.#waitingForRoom];
    this.#waitingForRoom.clear();
    for (const resume of waiting) resume();
  }
}
