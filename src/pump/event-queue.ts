import type { Message, Receivers } from "../bridge/messages.js";
import { Queue } from "../util/queue.js";
import type { Backend } from "./backend.js";

/** How many messages of one peer are handled in a round, before the others have had theirs. */
const SHARE = 32;
/** Once the tick's time for floods is up. A player seldom sends more in one step. */
const LATE_SHARE = 2;

/** The events of one peer that are beyond its share, oldest first. */
interface Line {
  readonly peer: number;
  /** The connection, or the `Udp` that the peer sends to. */
  readonly target: number;
  readonly events: Queue<Message | (() => void)>;
}

/** How much of a tick the lines may have. */
export interface FloodLimits {
  /** Beyond their shares. */
  readonly extraMs: number;
  /** Their shares included, which add up when many peers flood. It counts from the tick's start. */
  readonly totalMs: number;
}

/** An event that is `deferred` has joined its peer's line, and no hook has run. */
export type Outcome = "handled" | "deferred" | "none";

/**
 * Decides which event is next, so that no peer can hold up the others.
 *
 * A round takes the events that were waiting when it began. They are handled in the order of their
 * arrival, until a peer has had its share. That peer's further events go to a line of its own. The
 * lines then take turns, one event each. Each gets a share too, so that a peer with a line is never
 * worse off than one without. They go on beyond that if the tick has nothing else to do.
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
  #waiters: { readonly peers: number[]; readonly work: () => void }[] = [];
  #leftInTick = 0;
  #leftInRound = 0;
  /** A pass gives each line one turn. These are what is left of the round's. */
  #passesLeft = 0;
  #leftInPass = 0;
  #extraMs = 0;
  #extraEndsAt: number | undefined;
  #linesEndAt = 0;

  constructor(backend: Backend, receivers: Receivers) {
    this.#backend = backend;
    this.#receivers = receivers;
  }

  get hasEvents(): boolean {
    return this.#backend.eventsWaiting > 0 || this.isBehind;
  }

  /** Whether the last tick left some of what was waiting for it. */
  get isBehind(): boolean {
    return this.#leftInTick > 0 || this.#lines.size > 0;
  }

  /** Runs `work` as an event of the connection `id`, when it is that one's turn. */
  defer(id: number, work: () => void): void {
    this.#lineOf(id, id).events.push(work);
  }

  /** Runs `work` once these counterparts have no line. Until then, no tick stops for want of extra time. */
  afterLinesOf(targets: readonly number[], work: () => void): void {
    const wanted = new Set(targets);
    const lines = [...this.#lines.values()].filter(({ target }) => wanted.has(target));
    if (lines.length === 0) work();
    else this.#waiters.push({ peers: lines.map(({ peer }) => peer), work });
  }

  /** What arrives from `time` on is for the next tick. */
  beginTick(time: number, { extraMs, totalMs }: FloodLimits): void {
    this.#leftInTick = this.#backend.eventsWaiting;
    this.#extraMs = extraMs;
    this.#extraEndsAt = undefined;
    this.#linesEndAt = time + totalMs;
    if (this.#leftInTick === 0) this.#endRound();
  }

  runNext(): Outcome {
    if (this.#isLineOwed()) return this.#runLine();
    const event = this.#leftInTick > 0 ? this.#backend.takeEvent() : undefined;
    if (event === undefined) return this.#hasExtraTime() ? this.#runLine() : "none";
    if (this.#leftInRound === 0) {
      this.#leftInRound = this.#leftInTick;
      if (this.#counts.size > 0) this.#counts.clear();
    }
    this.#leftInTick--;
    const isDeferred = this.#deferIfDue(event);
    if (--this.#leftInRound === 0) this.#endRound();
    if (isDeferred) return "deferred";
    this.#deliver(event);
    return "handled";
  }

  clear(): void {
    this.#lines.clear();
    this.#rotation.clear();
    this.#waiters = [];
  }

  #endRound(): void {
    this.#passesLeft = this.#lines.size > 0 ? SHARE : 0;
    this.#leftInPass = this.#lines.size;
  }

  #deferIfDue(event: Message): boolean {
    const { name, target } = event;
    // A `Udp` has many peers. Each has a gauge, whose id is made negative to tell it from a counterpart's.
    const peer = name === "datagram" ? -(event.args[0] as number) : target;
    if (this.#lines.size === 0 || !this.#lines.has(peer)) {
      // A connection has only so many requests open, and only a few events of any other kind.
      if (name !== "data" && name !== "datagram") return false;
      this.peerMessages++;
      const count = this.#counts.get(peer) ?? 0;
      this.#counts.set(peer, count + 1);
      if (count < LATE_SHARE || (count < SHARE && !this.#isPast(this.#linesEndAt))) return false;
    }
    this.#lineOf(peer, target).events.push(event);
    return true;
  }

  #lineOf(peer: number, target: number): Line {
    let line = this.#lines.get(peer);
    if (line === undefined) {
      this.#lines.set(peer, (line = { peer, target, events: new Queue() }));
      this.#rotation.push(line);
    }
    return line;
  }

  /** Whether the round has a turn left for a line. If so, that turn is counted. */
  #isLineOwed(): boolean {
    if (this.#passesLeft === 0) return false;
    if (this.#leftInPass === 0) {
      this.#passesLeft--;
      this.#leftInPass = this.#lines.size;
    }
    if (this.#lines.size === 0 || this.#isPast(this.#linesEndAt)) this.#passesLeft = 0;
    this.#leftInPass--;
    return this.#passesLeft > 0;
  }

  #hasExtraTime(): boolean {
    if (this.#lines.size === 0 || this.#isPast(this.#linesEndAt)) return false;
    this.#extraEndsAt ??= this.#backend.now() + this.#extraMs;
    return this.#waiters.length > 0 || !this.#isPast(this.#extraEndsAt);
  }

  #isPast(time: number): boolean {
    return time !== Infinity && this.#backend.now() >= time;
  }

  #runLine(): Outcome {
    const line = this.#rotation.shift();
    const event = line?.events.shift();
    if (line === undefined || event === undefined) return "none";
    if (line.events.length > 0) this.#rotation.push(line);
    else this.#lines.delete(line.peer);
    if (typeof event === "function") event();
    else this.#deliver(event);
    if (this.#waiters.length > 0 && !this.#lines.has(line.peer)) this.#releaseWaiters();
    return "handled";
  }

  #releaseWaiters(): void {
    for (const waiter of this.#waiters.splice(0)) {
      if (waiter.peers.some((peer) => this.#lines.has(peer))) this.#waiters.push(waiter);
      else waiter.work();
    }
  }

  /** All state is settled before this, because the receiver may throw or close the pump. */
  #deliver(event: Message): void {
    this.#backend.eventHandled(event);
    this.#receivers.invoke(event.target, event.name, event.args);
  }
}
