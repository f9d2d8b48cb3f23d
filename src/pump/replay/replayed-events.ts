import type { MessageName, Receivers } from "../../bridge/messages.js";
import { Kind, type Entry } from "../../recording/entries.js";
import type { Peers } from "../../recording/peers.js";
import type { Turn } from "../../recording/turns.js";
import { toError } from "../../util/errors.js";
import { Queue } from "../../util/queue.js";
import type { CurrentEvent } from "../current-event.js";
import type { EventSource, Outcome, Replayer } from "../journal.js";

interface Script extends Pick<Replayer, "upNext"> {
  readonly current: Turn;
  readonly names: readonly string[];
  readonly peers: Peers;
  diverge(what: string): void;
}

/** Gives each tick the events that it had when it was recorded, in that order. */
export class ReplayedEvents implements EventSource {
  readonly peerMessages = 0;
  readonly isBehind = false;
  readonly #script: Script;
  readonly #receivers: Receivers;
  readonly #current: CurrentEvent;
  readonly #deferred = new Map<number, Queue<() => void>>();
  readonly #waiters = new Map<number, () => void>();
  #lastTicket = 0;

  constructor(script: Script, receivers: Receivers, current: CurrentEvent) {
    this.#script = script;
    this.#receivers = receivers;
    this.#current = current;
  }

  get hasEvents(): boolean {
    // A tick that meets a step finds that the program has changed.
    return this.#script.upNext === "tick" || this.#script.upNext === "step";
  }

  defer(id: number, work: () => void): void {
    const queue = this.#deferred.get(id) ?? new Queue();
    this.#deferred.set(id, queue);
    queue.push(work);
  }

  afterQueuesOf(_targets: readonly number[], work: () => void): void {
    this.#waiters.set(++this.#lastTicket, work);
  }

  beginTick(): void {
    // The recording has made all the decisions.
  }

  runNext(): Outcome {
    const { events } = this.#script.current;
    const entry = events.shift();
    if (entry === undefined) return "none";
    if (entry[0] === Kind.event) this.#deliver(entry);
    else if (entry[0] === Kind.deferred) this.#runDeferred(entry[1] as number);
    while (events.first?.[0] === Kind.released) {
      const ticket = events.shift()?.[1] as number;
      this.#waiters.get(ticket)?.();
      this.#waiters.delete(ticket);
    }
    return "handled";
  }

  clear(): void {
    this.#deferred.clear();
    this.#waiters.clear();
  }

  #deliver(entry: Entry): void {
    const script = this.#script;
    const name = script.names[entry[1] as number] as MessageName;
    const target = entry[2] as number;
    const args = entry.slice(4);
    this.#current.time = entry[3] as number;
    script.peers.noteEvent(name, target, args);
    try {
      this.#receivers.invoke(target, name, args);
    } catch (error) {
      // A hook's own errors do not come this far.
      script.diverge(`it cannot take the event ${name} (${toError(error).message})`);
    }
    if (name === "disconnectedWith" || name === "disconnected") script.peers.forget(target);
  }

  #runDeferred(id: number): void {
    const queue = this.#deferred.get(id);
    const work = queue?.shift();
    if (queue?.length === 0) this.#deferred.delete(id);
    work?.();
  }
}
