import type { HttpError } from "../../util/errors.js";
import { subscriptionExpired } from "../sessions/bindings.js";
import { system } from "../thread/system.js";
import { CombinedDelivery, SingleDelivery, type Delivery, type Label } from "./delivery.js";
import { PAGE_BYTES, type History } from "./history.js";

/** What a subscriber needs of a channel. */
export interface Source extends Label {
  readonly history: History;
  add(subscriber: Subscriber): void;
  remove(subscriber: Subscriber): void;
  deliveryAfter(cursor: string): SingleDelivery;
}

/** A connection that waits for channels' messages: a long poll, an event stream or a WebSocket. */
export abstract class Subscriber {
  channels: Source[] = [];
  /** Whether its pages have the format for several channels, even if it has only one. */
  isCombined = false;
  owner: string | undefined;
  /** In milliseconds since 1970. */
  expiresAt: number | undefined;
  /** When to send a keep-alive (an empty page), so that no proxy closes the idle connection. */
  keepAliveAt = Infinity;
  subscription: { ended(): void } | undefined;
  /** Whether it has had its final answer, or its client has left. */
  gone = false;
  /** Whether it stays for more pages. A poll takes only one. */
  abstract readonly stays: boolean;
  /** For each channel, the cursor of the last message sent. Set when it joins. */
  #cursors: string[] | undefined;
  #awaitsDrain = false;

  get hasJoined(): boolean {
    return this.#cursors !== undefined;
  }

  cursorIn(channel: Source): string | undefined {
    return this.#cursors?.[this.channels.indexOf(channel)];
  }

  /** `isNew` says that the client does not have all of these cursors. */
  join(cursors: string[], isNew: boolean): void {
    this.#cursors = cursors;
    for (const channel of this.channels) channel.add(this);
    // A new subscriber needs its cursor at once, and a stream needs a sign that it is open.
    if (isNew || this.stays) this.#sendPage();
    // Several histories at once could be more than may be queued.
    if (this.isCombined) this.#catchUpAtItsPace();
    else this.catchUp();
    this.wait();
  }

  /**
   * Dismisses it without adding it. It gets no messages, since they may have been published after
   * its subscription was closed.
   */
  dismissBeforeJoin(cursors: readonly string[]): void {
    const parts = this.channels.map((channel, at) => {
      // The cursor comes from the client, and goes into JSON unescaped.
      const cursor = /^\d+-\d+$/.exec(cursors[at] ?? "")?.[0] ?? "0";
      return [channel, { entries: [], from: cursor, cursor, missed: false }] as const;
    });
    const only = this.isCombined ? undefined : parts[0];
    this.sendLast(only === undefined ? new CombinedDelivery(parts) : new SingleDelivery(...only));
  }

  catchUp(): void {
    while (this.#hasNews) this.#sendPage();
  }

  keepAlive(): void {
    if (!this.#awaitsDrain) this.#sendPage();
  }

  /** The server is closing, or the application has closed the subscription. */
  dismiss(): void {
    if (this.#isCurrent()) this.sendLast(this.#takePage());
  }

  /** Its session, its owner or its time has ended. */
  revoke(error: HttpError): void {
    this.refuse(error);
  }

  /** Leaves one channel, and ends with the last. */
  drop(channel: Source): void {
    const at = this.channels.indexOf(channel);
    if (at < 0 || this.gone) return;
    if (this.channels.length === 1) {
      this.leave();
      return;
    }
    this.channels = this.channels.toSpliced(at, 1);
    this.#cursors?.splice(at, 1);
    if (this.hasJoined) channel.remove(this);
  }

  leave(): void {
    if (this.gone) return;
    this.gone = true;
    if (this.hasJoined) for (const channel of this.channels) channel.remove(this);
    this.subscription?.ended();
  }

  abstract refuse(error: HttpError): void;
  protected abstract send(delivery: Delivery): void;
  /** Ends the subscription. Only a poll needs the page, since it has to be answered. */
  protected abstract sendLast(delivery: Delivery): void;
  /** Called after it has joined and has been sent any messages that were waiting. */
  protected abstract wait(): void;
  /** If a page or more is queued, returns true, and calls `resume` once that has been sent. */
  protected abstract awaitDrain(resume: () => void): boolean;

  /** What a combined page adds to each message of this channel. */
  protected overheadIn({ quotedName }: Source): number {
    return quotedName.length + 2;
  }

  get #hasNews(): boolean {
    const cursors = this.#cursors;
    if (this.gone || this.#awaitsDrain || cursors === undefined) return false;
    return this.channels.some(({ history }, at) => history.head !== cursors[at]);
  }

  #catchUpAtItsPace(): void {
    this.#awaitsDrain = false;
    while (this.#hasNews) {
      this.#awaitsDrain = this.awaitDrain(() => this.#catchUpAtItsPace());
      if (!this.#awaitsDrain) this.#sendPage();
    }
  }

  /** The sweep that ends expired subscriptions comes too late to keep a message back. */
  #isCurrent(): boolean {
    if (this.expiresAt === undefined || system.wallClock() < this.expiresAt) return true;
    this.revoke(subscriptionExpired());
    return false;
  }

  #sendPage(): void {
    if (this.#isCurrent()) this.send(this.#takePage());
  }

  /** Each channel with news has an equal share of the page, so that a busy one starves no other. */
  #takePage(): Delivery {
    const { channels } = this;
    const cursors = this.#cursors ?? [];
    const only = this.isCombined ? undefined : channels[0];
    if (only !== undefined) {
      const delivery = only.deliveryAfter(cursors[0] ?? "");
      cursors[0] = delivery.page.cursor;
      return delivery;
    }
    const withNews = channels.filter(({ history }, at) => history.head !== cursors[at]).length;
    const parts = channels.map((channel, at) => {
      const page = channel.history.after(
        cursors[at] ?? "",
        PAGE_BYTES / withNews,
        this.overheadIn(channel),
      );
      cursors[at] = page.cursor;
      return [channel, page] as const;
    });
    return new CombinedDelivery(parts);
  }
}
