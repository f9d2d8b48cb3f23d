import { Inbox } from "../bridge/inbox.js";
import { BACKLOG } from "../bridge/lane.js";
import { SharedNetworkDefaults } from "../bridge/network-defaults.js";
import { Outbox } from "../bridge/outbox.js";
import { ROOT, type RootCommands } from "../bridge/protocol/root.js";
import { Remote, type ArgumentsOf, type ResultOf, type Sender } from "../bridge/remote.js";
import { EventFeed } from "./event-feed.js";
import { IoThread, type IoThreadSettings } from "./io-thread.js";

/** Enough for most ticks, since writes to one peer are joined only within a batch. */
const BATCH_COMMANDS = 512;

/** The application's end of the bridge. */
export class Link implements Sender {
  readonly thread: IoThread;
  readonly feed: EventFeed;
  readonly root = new Remote<RootCommands>(this, ROOT);
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  readonly #eventCells: Int32Array;
  readonly #maxBacklogBytes: number;
  readonly #networkDefaults = new SharedNetworkDefaults();
  #batching = false;
  #lastId = -1;

  constructor(settings: IoThreadSettings) {
    this.thread = new IoThread(settings);
    this.feed = new EventFeed(this.thread);
    this.#maxBacklogBytes = settings.maxBacklogBytes;
    this.#eventCells = this.thread.events.cells;
    this.#inbox = new Inbox(this.thread.events);
    this.#outbox = new Outbox(this.thread.commands, BATCH_COMMANDS, () => {
      // Outside a tick nothing says when this thread will next be free, so nothing may wait.
      if (!this.#batching) this.#outbox.flush();
    });
  }

  get eventBacklog(): number {
    return Atomics.load(this.#eventCells, BACKLOG);
  }

  get commandBacklog(): number {
    return this.#outbox.backlog;
  }

  newId(): number {
    return (this.#lastId += 2);
  }

  remote<Protocol>(id: number): Remote<Protocol> {
    return new Remote(this, id);
  }

  register(id: number, receiver: object): void {
    this.#inbox.register(id, receiver);
  }

  unregister(id: number): void {
    this.#inbox.unregister(id);
  }

  /** Brings the I/O thread's TLS and DNS defaults up to date, ahead of a command that uses them. */
  shareNetworkDefaults({ verifiesServers }: { verifiesServers: boolean }): void {
    const change = this.#networkDefaults.takeChange(verifiesServers);
    if (change !== undefined) this.root.send("adoptNetworkDefaults", change);
  }

  put(target: number, name: string, args: readonly unknown[]): void {
    this.thread.assertAlive();
    if (this.#outbox.hasBacklogOf(this.#maxBacklogBytes)) {
      this.#outbox.flush();
      this.thread.awaitBacklogBelow(this.#maxBacklogBytes);
    }
    this.#outbox.put(target, name, args);
  }

  /** Runs a command on the I/O thread, after those already given, and blocks for its result. */
  call<Protocol, Name extends keyof Protocol & string>(
    remote: Remote<Protocol>,
    name: Name,
    args: ArgumentsOf<Protocol[Name]>,
    allowMs = 0,
  ): ResultOf<Protocol[Name]> {
    this.root.send("call", remote.id, name, args);
    this.#outbox.flush();
    return this.thread.awaitAnswer(allowMs) as ResultOf<Protocol[Name]>;
  }

  beginBatch(): void {
    this.#batching = true;
  }

  endBatch(): void {
    this.#batching = false;
    this.#outbox.flush();
  }

  get hasEvents(): boolean {
    return this.feed.hasBatchUpTo(this.feed.mark) || this.#inbox.hasMessage;
  }

  /** Hands the oldest event up to the feed's `mark` to its receiver. False if there is none. */
  dispatchEvent(mark: number): boolean {
    if (!this.#inbox.hasMessage) {
      const batch = this.feed.takeUpTo(mark);
      if (batch === undefined) return false;
      this.#inbox.load(batch);
    }
    this.#inbox.dispatchNext();
    return true;
  }
}
