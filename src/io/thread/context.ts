import { Inbox } from "../../bridge/inbox.js";
import { BACKLOG } from "../../bridge/lane.js";
import { Outbox } from "../../bridge/outbox.js";
import { Remote } from "../../bridge/remote.js";
import type { CounterIndex, Startup } from "../../bridge/startup.js";
import { Attendance } from "./attendance.js";

/** Each batch may have to wake the application, which costs far more than an event does. */
const BATCH_EVENTS = 256;
/** A batch that is smaller and younger than this waits for as long as each turn adds to it. */
const GATHER_EVENTS = 64;
const GATHER_MS = 2;

/** Something on this thread that holds sockets or files until it is told to stop. */
export interface Service {
  /** The application is going: let queued output leave until the deadline, and wait for nothing else. */
  shutDown(deadlineMs: number): Promise<void>;
}

/** What all code on the I/O thread shares: its end of the bridge, and the pump-wide limits. */
export class IoContext {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly attendance: Attendance;
  readonly services = new Set<Service>();
  readonly #startup: Startup;
  readonly #waitingForRoom = new Set<() => void>();
  #lastId = 0;

  constructor(startup: Startup) {
    this.#startup = startup;
    this.attendance = new Attendance(startup.control, () => this.services.size > 0);
    this.inbox = new Inbox(startup.commands);
    this.outbox = new Outbox(startup.events, BATCH_EVENTS, () => {
      this.#flushAfterTurn(1, performance.now() + GATHER_MS);
      this.attendance.expectTicks();
    });
  }

  /** The application is behind: whatever can wait in a socket should. */
  get isCrowded(): boolean {
    return this.outbox.hasBacklogOf(this.#startup.maxBacklogBytes / 2);
  }

  /** The application is so far behind that new work is refused. */
  get isFull(): boolean {
    return this.outbox.hasBacklogOf(this.#startup.maxBacklogBytes);
  }

  newId(): number {
    return (this.#lastId += 2);
  }

  remote<Protocol>(id: number): Remote<Protocol> {
    return new Remote(this.outbox, id);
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

  /** A busy thread's turns are short, and a batch for each would wake the application too often. */
  #flushAfterTurn(lengthBefore: number, latestAt: number): void {
    setImmediate(() => {
      const { length } = this.outbox;
      const isGrowing = length > lengthBefore && length < GATHER_EVENTS;
      if (isGrowing && performance.now() < latestAt) this.#flushAfterTurn(length, latestAt);
      else this.outbox.flush();
    });
  }

  async #awaitRoom(): Promise<void> {
    const { cells } = this.#startup.events;
    do {
      this.outbox.flush();
      const backlog = Atomics.load(cells, BACKLOG);
      await (this.isCrowded ? Atomics.waitAsync(cells, BACKLOG, backlog).value : undefined);
    } while (this.isCrowded);
    const waiting = [...this.#waitingForRoom];
    this.#waitingForRoom.clear();
    for (const resume of waiting) resume();
  }
}
