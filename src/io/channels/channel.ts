import { tagOf } from "../../shared/channels/cursors.js";
import type { HistoryLimits } from "../../shared/options/channels.js";
import { SingleDelivery } from "./delivery.js";
import { History } from "./history.js";
import type { Source, Subscriber } from "./subscriber.js";

export interface ChannelObserver {
  joined(channel: Channel, subscriber: Subscriber): void;
  left(channel: Channel, subscriber: Subscriber): void;
}

/** One channel in this process: its history, or a copy of the one in Redis, and its subscribers. */
export class Channel implements Source {
  readonly name: string;
  limits: HistoryLimits;
  history = new History();
  usedAt = 0;
  /** How many subscribers wait to join until the history has been read from Redis. */
  arriving = 0;
  /** The history's size as last counted in the hub's total. */
  countedBytes = 0;
  readonly #observer: ChannelObserver;
  /** Made when first needed, since there may be a channel for each user. Oldest first. */
  #polls: Set<Subscriber> | undefined;
  #streams: Set<Subscriber> | undefined;
  #pollsDue = false;
  #tag: string | undefined;
  #quotedName: string | undefined;
  /** Set while it announces. Nearly all subscribers have the same cursor, and share one encoding. */
  #shared: { cursor: string; delivery: SingleDelivery | undefined } | undefined;

  constructor(name: string, limits: HistoryLimits, observer: ChannelObserver) {
    this.name = name;
    this.limits = limits;
    this.#observer = observer;
  }

  get tag(): string {
    return (this.#tag ??= tagOf(this.name));
  }

  get quotedName(): string {
    return (this.#quotedName ??= JSON.stringify(this.name));
  }

  get subscribers(): Subscriber[] {
    return [...(this.#polls ?? []), ...(this.#streams ?? [])];
  }

  get hasSubscribers(): boolean {
    return (this.#polls?.size ?? 0) + (this.#streams?.size ?? 0) > 0;
  }

  get isUnused(): boolean {
    return !this.hasSubscribers && this.arriving === 0;
  }

  add(subscriber: Subscriber): void {
    (subscriber.stays ? (this.#streams ??= new Set()) : (this.#polls ??= new Set())).add(
      subscriber,
    );
    this.#observer.joined(this, subscriber);
  }

  remove(subscriber: Subscriber): void {
    (subscriber.stays ? this.#streams : this.#polls)?.delete(subscriber);
    this.#observer.left(this, subscriber);
  }

  /** Sends new messages to the subscribers. Call it before the history is trimmed. */
  announce(): void {
    this.#catchUp(this.#streams);
    if (!this.#polls?.size) return;
    const { size, bytes } = this.history;
    if (size > this.limits.historySize || bytes > this.limits.historyBytes)
      this.#answerPollsAtRisk(this.#polls);
    if (this.#pollsDue) return;
    // A poll is answered once, so it waits for the rest of this batch of publishes.
    this.#pollsDue = true;
    queueMicrotask(() => {
      this.#pollsDue = false;
      this.#catchUp(this.#polls);
    });
  }

  deliveryAfter(cursor: string): SingleDelivery {
    const shared = this.#shared;
    if (shared?.delivery !== undefined && shared.cursor === cursor) return shared.delivery;
    const delivery = new SingleDelivery(this, this.history.after(cursor));
    if (shared !== undefined) Object.assign(shared, { cursor, delivery });
    return delivery;
  }

  /** Answers waiting polls early if trimming could drop messages that they have not been sent. */
  #answerPollsAtRisk(polls: Set<Subscriber>): void {
    const [longestWaiting] = polls;
    const { bytes, head } = this.history;
    const unsent = parseInt(head) - parseInt(longestWaiting?.cursorIn(this) ?? head);
    if (unsent >= this.limits.historySize || bytes > this.limits.historyBytes) this.#catchUp(polls);
  }

  #catchUp(subscribers: Iterable<Subscriber> | undefined): void {
    if (subscribers === undefined) return;
    this.#shared = { cursor: "", delivery: undefined };
    for (const subscriber of subscribers) subscriber.catchUp();
    this.#shared = undefined;
  }
}
