import type { Message, Receivers } from "../bridge/messages.js";
import { Queue } from "../util/queue.js";
import type { Backend } from "./backend.js";
import type { CurrentEvent } from "./current-event.js";
import type { EventSource, FloodLimits, Outcome } from "./journal.js";

/** How many messages of one peer are handled in a batch before the rest go to its queue. */
const SHARE = 32;
/** The share after `FloodLimits.totalMs` has passed. A player seldom sends more in one step. */
const LATE_SHARE = 2;

/** The events of one peer that are beyond its share, oldest first. */
interface PeerQueue {
  readonly peer: number;
  /** The connection, or the `Udp` that the peer sends to. */
  readonly target: number;
  readonly events: Queue<Message | (() => void)>;
}

/**
 * Decides which event is next, so that no peer can hold up the others.
 *
 * A batch is the events that were waiting when it began. They are handled in order of arrival,
 * until a peer has had its share. That peer's further events go to a queue of its own. After the
 * batch, the queues take turns, one event each. Each queue gets a share too, so that a peer with a
 * queue is never worse off than a peer without. The queues get more only if the tick has nothing
 * else to do.
 */
export class EventQueue implements EventSource {
  /** How many messages and datagrams of peers have been taken. */
  peerMessages = 0;
  readonly #backend: Backend;
  readonly #receivers: Receivers;
  readonly #current: CurrentEvent;
  /** How many messages each peer has had in this batch. */
  readonly #counts = new Map<number, number>();
  readonly #peerQueues = new Map<number, PeerQueue>();
  readonly #rotation = new Queue<PeerQueue>();
  #waiters: { readonly peers: number[]; readonly work: () => void }[] = [];
  #lastTicket = 0;
  #leftInTick = 0;
  #leftInBatch = 0;
  /** A cycle gives each queue one turn. Up to `SHARE` cycles follow each batch. */
  #cyclesLeft = 0;
  #leftInCycle = 0;
  #extraMs = 0;
  #extraEndsAt: number | undefined;
  #queuesEndAt = 0;

  constructor(backend: Backend, receivers: Receivers, current: CurrentEvent) {
    this.#backend = backend;
    this.#receivers = receivers;
    this.#current = current;
  }

  get hasEvents(): boolean {
    return this.#backend.eventsWaiting > 0 || this.isBehind;
  }

  /** Whether the last tick left some events unhandled. */
  get isBehind(): boolean {
    return this.#leftInTick > 0 || this.#peerQueues.size > 0;
  }

  /** Queues `work` as an event of the connection `id`, to run in that connection's turn. */
  defer(id: number, work: () => void): void {
    this.#queueOf(id, id).events.push(work);
  }

  /**
   * Runs `work` once the queues of these targets are empty. Until then, ticks ignore
   * `FloodLimits.extraMs`.
   */
  afterQueuesOf(targets: readonly number[], work: () => void): void {
    const wanted = new Set(targets);
    const queues = [...this.#peerQueues.values()].filter(({ target }) => wanted.has(target));
    const ticket = ++this.#lastTicket;
    const release = (): void => {
      this.#backend.recorder?.waiterReleased(ticket);
      work();
    };
    if (queues.length === 0) release();
    else this.#waiters.push({ peers: queues.map(({ peer }) => peer), work: release });
  }

  /** Events that arrive after this call are left for the next tick. */
  beginTick(time: number, { extraMs, totalMs }: FloodLimits): void {
    this.#leftInTick = this.#backend.eventsWaiting;
    this.#extraMs = extraMs;
    this.#extraEndsAt = undefined;
    this.#queuesEndAt = time + totalMs;
    if (this.#leftInTick === 0) this.#endBatch();
  }

  runNext(): Outcome {
    if (this.#takeQueueTurn()) return this.#runQueued();
    const event = this.#leftInTick > 0 ? this.#backend.takeEvent() : undefined;
    if (event === undefined) return this.#hasExtraTime() ? this.#runQueued() : "none";
    if (this.#leftInBatch === 0) {
      this.#leftInBatch = this.#leftInTick;
      if (this.#counts.size > 0) this.#counts.clear();
    }
    this.#leftInTick--;
    const isDeferred = this.#deferIfOverShare(event);
    if (--this.#leftInBatch === 0) this.#endBatch();
    if (isDeferred) return "deferred";
    this.#deliver(event);
    return "handled";
  }

  clear(): void {
    this.#peerQueues.clear();
    this.#rotation.clear();
    this.#waiters = [];
  }

  #endBatch(): void {
    this.#cyclesLeft = this.#peerQueues.size > 0 ? SHARE : 0;
    this.#leftInCycle = this.#peerQueues.size;
  }

  #deferIfOverShare(event: Message): boolean {
    const { name, target } = event;
    // A `Udp` has many peers, each known by its gauge's id. Negated, that cannot equal a target.
    const peer = name === "datagram" ? -(event.args[0] as number) : target;
    if (this.#peerQueues.size === 0 || !this.#peerQueues.has(peer)) {
      // Only these can flood. A connection's open requests are limited, and other events are few.
      if (name !== "data" && name !== "datagram") return false;
      this.peerMessages++;
      const count = this.#counts.get(peer) ?? 0;
      this.#counts.set(peer, count + 1);
      if (count < LATE_SHARE || (count < SHARE && !this.#isPast(this.#queuesEndAt))) return false;
    }
    this.#queueOf(peer, target).events.push(event);
    return true;
  }

  #queueOf(peer: number, target: number): PeerQueue {
    let queue = this.#peerQueues.get(peer);
    if (queue === undefined) {
      this.#peerQueues.set(peer, (queue = { peer, target, events: new Queue() }));
      this.#rotation.push(queue);
    }
    return queue;
  }

  /** Uses up one of the turns that the queues are owed. Returns false if none is left. */
  #takeQueueTurn(): boolean {
    if (this.#cyclesLeft === 0) return false;
    if (this.#leftInCycle === 0) {
      this.#cyclesLeft--;
      this.#leftInCycle = this.#peerQueues.size;
    }
    if (this.#peerQueues.size === 0 || this.#isPast(this.#queuesEndAt)) this.#cyclesLeft = 0;
    this.#leftInCycle--;
    return this.#cyclesLeft > 0;
  }

  #hasExtraTime(): boolean {
    if (this.#peerQueues.size === 0 || this.#isPast(this.#queuesEndAt)) return false;
    this.#extraEndsAt ??= this.#backend.pacingTime() + this.#extraMs;
    return this.#waiters.length > 0 || !this.#isPast(this.#extraEndsAt);
  }

  #isPast(time: number): boolean {
    return time !== Infinity && this.#backend.pacingTime() >= time;
  }

  #runQueued(): Outcome {
    const queue = this.#rotation.shift();
    const event = queue?.events.shift();
    if (queue === undefined || event === undefined) return "none";
    if (queue.events.length > 0) this.#rotation.push(queue);
    else this.#peerQueues.delete(queue.peer);
    if (typeof event === "function") {
      this.#backend.recorder?.deferredRan(queue.target);
      event();
    } else {
      this.#deliver(event);
    }
    if (this.#waiters.length > 0 && !this.#peerQueues.has(queue.peer)) this.#releaseWaiters();
    return "handled";
  }

  #releaseWaiters(): void {
    for (const waiter of this.#waiters.splice(0)) {
      if (waiter.peers.some((peer) => this.#peerQueues.has(peer))) this.#waiters.push(waiter);
      else waiter.work();
    }
  }

  /** Update all state before calling this, because the receiver may throw or close the pump. */
  #deliver(event: Message): void {
    this.#backend.eventHandled(event);
    this.#current.time = event.time;
    this.#receivers.invoke(event.target, event.name, event.args);
  }
}
