import type { Message, Receivers } from "../bridge/messages.js";
import { Queue } from "../util/queue.js";
import type { Backend } from "./backend.js";

/** How many messages of one peer are handled in a round, before the others have had theirs. */
const SHARE = 32;

/** The events of one peer that are beyond its share, oldest first. */
interface Line {
  readonly peer: number;
  readonly events: Queue<Message | (() => void)>;
}

/** An event that is `deferred` has joined its peer's line, and no hook has run. */
export type Outcome = "handled" | "deferred" | "none";

/**
 * Decides which event is next, so that no peer can hold up the others.
 *
 * A round takes the events that were waiting when it began. They are handled in the order of their
 * arrival, until a peer has had its share. That peer's further events go to a line of its own. The
 * lines then take turns, one event each, for a share apiece or until the tick's time for them is up.
 */
export class EventQueue {
  /** How many messages and datagrams of peers have been taken. */
  peerMessages = 0;
  readonly #backend: Backend;
  readonly #receivers: Receivers;
  /** How many messages each peer has had in this round. */
  readonly #counts = new Map<number, number>();
  readonly #lines = new Map<number, Line>();
  readonly #rotation = new Queue<Line>();
  /** An owner's last event, which has to wait for those of its connections. */
  #closing: Message | undefined;
  #leftInTick = 0;
  #leftInRound = 0;
  #turnsOwed = 0;
  #floodMs = 0;
  #floodEndsAt: number | undefined;

  constructor(backend: Backend, receivers: Receivers) {
    this.#backend = backend;
    this.#receivers = receivers;
  }

  get hasEvents(): boolean {
    return this.#backend.eventsWaiting > 0 || this.isBehind;
  }

  /** Whether the last tick left some of what was waiting for it. */
  get isBehind(): boolean {
    return this.#leftInTick > 0 || this.#lines.size > 0 || this.#closing !== undefined;
  }

  /** Runs `work` as an event of the connection `id`, when it is that one's turn. */
  defer(id: number, work: () => void): void {
    this.#lineOf(id).events.push(work);
  }

  /** What arrives from now on is for the next tick. The lines get `floodMs` of this one. */
  beginTick(floodMs: number): void {
    this.#leftInTick = this.#backend.eventsWaiting;
    this.#floodMs = floodMs;
    this.#floodEndsAt = undefined;
  }

  runNext(): Outcome {
    if (this.#closing !== undefined) return this.#runClosing(this.#closing);
    if (this.#turnsOwed > 0) {
      this.#turnsOwed--;
      if (this.#hasTimeForLine()) return this.#runLine();
      this.#turnsOwed = 0;
    }
    const event = this.#leftInTick > 0 ? this.#backend.takeEvent() : undefined;
    if (event === undefined) return this.#hasTimeForLine() ? this.#runLine() : "none";
    if (this.#leftInRound === 0) {
      this.#leftInRound = this.#leftInTick;
      if (this.#counts.size > 0) this.#counts.clear();
    }
    this.#leftInTick--;
    const isDeferred = this.#deferIfDue(event);
    if (--this.#leftInRound === 0) this.#turnsOwed = SHARE * this.#lines.size;
    return isDeferred ? "deferred" : this.#deliver(event);
  }

  clear(): void {
    this.#lines.clear();
    this.#rotation.clear();
    this.#closing = undefined;
  }

  #deferIfDue(event: Message): boolean {
    const { name } = event;
    // A `Udp` has many peers. Each has a gauge, whose id is made negative to tell it from a twin's.
    const peer = name === "datagram" ? -(event.args[0] as number) : event.target;
    if (this.#lines.size > 0 && name === "closed") {
      this.#closing = event;
      return true;
    }
    if (this.#lines.size === 0 || !this.#lines.has(peer)) {
      // A connection has only so many requests open, and only a few events of any other kind.
      if (name !== "data" && name !== "datagram") return false;
      this.peerMessages++;
      const count = this.#counts.get(peer) ?? 0;
      this.#counts.set(peer, count + 1);
      if (count < SHARE) return false;
    }
    this.#lineOf(peer).events.push(event);
    return true;
  }

  #lineOf(peer: number): Line {
    let line = this.#lines.get(peer);
    if (line === undefined) {
      this.#lines.set(peer, (line = { peer, events: new Queue() }));
      this.#rotation.push(line);
    }
    return line;
  }

  #hasTimeForLine(): boolean {
    if (this.#lines.size === 0) return false;
    if (this.#floodMs === Infinity) return true;
    const time = this.#backend.now();
    return time < (this.#floodEndsAt ??= time + this.#floodMs);
  }

  #runLine(): Outcome {
    const line = this.#rotation.shift();
    const event = line?.events.shift();
    if (line === undefined || event === undefined) return "none";
    if (line.events.length > 0) this.#rotation.push(line);
    else this.#lines.delete(line.peer);
    if (typeof event !== "function") return this.#deliver(event);
    event();
    return "handled";
  }

  #runClosing(closing: Message): Outcome {
    if (this.#lines.size > 0) return this.#runLine();
    this.#closing = undefined;
    return this.#deliver(closing);
  }

  /** All state is settled before this, because the receiver may throw or close the pump. */
  #deliver(event: Message): Outcome {
    this.#backend.eventHandled(event);
    this.#receivers.invoke(event.target, event.name, event.args);
    return "handled";
  }
}
