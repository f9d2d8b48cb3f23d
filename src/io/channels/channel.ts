import type { HistoryLimits } from "../../shared/options/channels.js";
import { Delivery } from "./delivery.js";
import { History } from "./history.js";
import type { Subscriber } from "./subscriber.js";

/** One channel in this process: its history, or a copy of the one in Redis, and its subscribers. */
export class Channel {
  readonly name: string;
  limits: HistoryLimits;
  history = new History();
  usedAt = 0;
  /** How many subscribers wait to join until the history has been read from Redis. */
  arriving = 0;
  /** The history's size as last counted in the hub's total. */
  countedBytes = 0;
  readonly #keepAliveMs: number;
  readonly #onUnused: (channel: Channel) => void;
  /** Both sets are ordered by `keepAliveAt`, to within one sweep. */
  readonly #polls = new Set<Subscriber>();
  readonly #streams = new Set<Subscriber>();
  #pollsDue = false;

  constructor(
    name: string,
    limits: HistoryLimits,
    keepAliveMs: number,
    onUnused: (channel: Channel) => void,
  ) {
    this.#onUnused = onUnused;
    this.name = name;
    this.limits = limits;
    this.#keepAliveMs = keepAliveMs;
  }

  get hasSubscribers(): boolean {
    return this.#polls.size + this.#streams.size > 0;
  }

  get isUnused(): boolean {
    return !this.hasSubscribers && this.arriving === 0;
  }

  add(subscriber: Subscriber): void {
    subscriber.cursor ||= this.history.head;
    subscriber.channel = this;
    subscriber.keepAliveAt = performance.now() + this.#keepAliveMs;
    (subscriber.stays ? this.#streams : this.#polls).add(subscriber);
    // A new subscriber needs its cursor at once, and a stream needs a sign that it is open.
    const delivery = this.#deliveryAfter(subscriber.cursor);
    if (!delivery.hasNews && (subscriber.isNew || subscriber.stays)) subscriber.send(delivery);
    this.#catchUp([subscriber]);
    subscriber.wait();
  }

  remove(subscriber: Subscriber): void {
    (subscriber.stays ? this.#streams : this.#polls).delete(subscriber);
    this.usedAt = performance.now();
    if (this.isUnused) this.#onUnused(this);
  }

  /** Sends new messages to the subscribers. Call it before the history is trimmed. */
  announce(): void {
    this.#catchUp(this.#streams);
    if (this.#polls.size === 0) return;
    const { size, bytes } = this.history;
    if (size > this.limits.historySize || bytes > this.limits.historyBytes)
      this.#answerPollsAtRisk();
    if (this.#pollsDue) return;
    // A poll is answered once, so it waits for the rest of this batch of publishes.
    this.#pollsDue = true;
    queueMicrotask(() => {
      this.#pollsDue = false;
      this.#catchUp(this.#polls);
    });
  }

  keepAlive(now: number): void {
    for (const subscribers of [this.#polls, this.#streams]) {
      for (const subscriber of subscribers) {
        if (subscriber.keepAliveAt > now) break;
        subscriber.keepAlive(this.#deliveryAfter(subscriber.cursor));
        subscriber.keepAliveAt = now + this.#keepAliveMs;
        if (subscribers.delete(subscriber)) subscribers.add(subscriber);
      }
    }
  }

  dismiss(subscriber: Subscriber): void {
    subscriber.dismiss(this.#deliveryAfter(subscriber.cursor));
  }

  /**
   * Dismisses a subscriber that has not been added yet. It gets no messages, since they may have
   * been published after its subscription was closed.
   */
  dismissBeforeJoin(subscriber: Subscriber): void {
    const cursor = subscriber.cursor || this.history.head;
    // The cursor comes from the client, and goes into JSON unescaped.
    const safe = /^[\d-]+$/.test(cursor) ? cursor : "0";
    subscriber.dismiss(
      new Delivery(this.name, { entries: [], from: safe, cursor: safe, missed: false }),
    );
  }

  dismissAll(): void {
    for (const subscriber of [...this.#polls, ...this.#streams]) this.dismiss(subscriber);
  }

  /** Answers waiting polls early if trimming could drop messages that they have not been sent. */
  #answerPollsAtRisk(): void {
    const [longestWaiting] = this.#polls;
    const { bytes, head } = this.history;
    const unsent = parseInt(head) - parseInt(longestWaiting?.cursor ?? head);
    if (unsent >= this.limits.historySize || bytes > this.limits.historyBytes)
      this.#catchUp(this.#polls);
  }

  #catchUp(subscribers: Iterable<Subscriber>): void {
    const { head } = this.history;
    let delivery: Delivery | undefined;
    let deliveryIsAfter: string | undefined;
    for (const subscriber of subscribers) {
      while (!subscriber.gone && subscriber.cursor !== head) {
        // Nearly all subscribers have the same cursor, and so share one encoding.
        if (delivery === undefined || deliveryIsAfter !== subscriber.cursor) {
          delivery = this.#deliveryAfter((deliveryIsAfter = subscriber.cursor));
        }
        subscriber.cursor = delivery.page.cursor;
        subscriber.send(delivery);
      }
    }
  }

  #deliveryAfter(cursor: string): Delivery {
    return new Delivery(this.name, this.history.after(cursor));
  }
}
