import { LRUCache } from "lru-cache";
import type { ChannelSettings, HistoryLimits } from "../../shared/options/channels.js";
import { system } from "../thread/system.js";
import { Channel, type ChannelObserver } from "./channel.js";
import { History, type Entry } from "./history.js";
import type { Subscriber } from "./subscriber.js";

type ChannelsByLastUse = LRUCache<Channel | "placeholder", true>;

/**
 * Makes an LRU list that never evicts. The placeholder keeps the list from becoming empty. When it
 * empties, `lru-cache` clears every slot that it has ever used, and a single polled channel could
 * cause that at each poll.
 */
function byLastUse(): ChannelsByLastUse {
  const cache: ChannelsByLastUse = new LRUCache({
    maxSize: Number.MAX_SAFE_INTEGER,
    sizeCalculation: () => 1,
  });
  return cache.set("placeholder", true);
}

/** A webserver's channels. They are made when first used, and freed when long unused. */
export class ChannelTable implements ChannelObserver {
  readonly byName = new Map<string, Channel>();
  readonly #settings: ChannelSettings;
  readonly #next: ChannelObserver;
  /** The channels that may be freed early, and the subset of them that holds messages. */
  readonly #unused = byLastUse();
  readonly #unusedWithBytes = byLastUse();
  #bytes = 0;

  /** `next` is also told who joins and leaves. */
  constructor(settings: ChannelSettings, next: ChannelObserver) {
    this.#settings = settings;
    this.#next = next;
  }

  get areInUse(): boolean {
    // The list of unused channels also holds its placeholder.
    return this.byName.size > this.#unused.size - 1;
  }

  /** Returns `undefined` if there is no room for another channel. */
  use(name: string, limits: HistoryLimits | undefined): Channel | undefined {
    const settings = this.#settings;
    let channel = this.byName.get(name);
    if (channel === undefined) {
      if (this.byName.size >= settings.maxChannels && !this.#freeOldest(this.#unused))
        return undefined;
      this.byName.set(name, (channel = new Channel(name, settings, this)));
    }
    channel.limits = limits ?? channel.limits;
    if (channel.isUnused) this.#touch(channel);
    return channel;
  }

  /** Keeps a channel for a subscriber that has yet to join, until `release`. */
  reserve(channel: Channel): void {
    const wasUnused = channel.isUnused;
    channel.arriving++;
    if (wasUnused) this.#touch(channel);
  }

  release(channel: Channel): void {
    channel.arriving--;
    if (channel.isUnused) this.#touch(channel);
  }

  joined(channel: Channel, subscriber: Subscriber): void {
    this.#next.joined(channel, subscriber);
  }

  left(channel: Channel, subscriber: Subscriber): void {
    if (channel.isUnused) this.#touch(channel);
    this.#next.left(channel, subscriber);
  }

  /** Appends the entries after the cursor `base`. If the history ends elsewhere, they replace it. */
  copy(channel: Channel, base: string, entries: readonly Entry[]): void {
    // Bytes counted for a channel that was freed meanwhile would never be given back.
    if (this.byName.get(channel.name) !== channel) return;
    if (base !== channel.history.head) channel.history = new History(base);
    this.append(channel, entries);
  }

  append(channel: Channel, entries: readonly Entry[]): void {
    const { history, limits } = channel;
    for (const entry of entries) history.append(entry);
    channel.announce();
    history.trim(limits);
    this.#count(channel, history.bytes);
    this.#updateLru(channel);
    const excess = (): number => this.#bytes - this.#settings.maxTotalBytes;
    while (excess() > 0 && this.#freeOldest(this.#unusedWithBytes, channel));
    if (excess() <= 0) return;
    history.trim({ ...limits, historyBytes: history.bytes - excess() });
    this.#count(channel, history.bytes);
  }

  freeUnused(now: number): void {
    for (const channel of this.byName.values()) {
      if (channel.isUnused && now - channel.usedAt >= this.#settings.unusedTimeoutMs)
        this.#free(channel);
    }
  }

  #touch(channel: Channel): void {
    channel.usedAt = system.now();
    this.#updateLru(channel);
  }

  /** Updates the LRU lists after a use of the channel, or a change in whether it may be freed. */
  #updateLru(channel: Channel): void {
    const mayBeFreed = channel.isUnused && this.byName.get(channel.name) === channel;
    if (mayBeFreed) this.#unused.set(channel, true);
    else this.#unused.delete(channel);
    if (mayBeFreed && channel.countedBytes > 0) this.#unusedWithBytes.set(channel, true);
    else this.#unusedWithBytes.delete(channel);
  }

  #count(channel: Channel, bytes: number): void {
    this.#bytes += bytes - channel.countedBytes;
    channel.countedBytes = bytes;
  }

  #freeOldest(among: ChannelsByLastUse, except?: Channel): boolean {
    for (const channel of among.rkeys()) {
      if (channel === "placeholder" || channel === except) continue;
      this.#free(channel);
      return true;
    }
    return false;
  }

  #free(channel: Channel): void {
    this.byName.delete(channel.name);
    this.#updateLru(channel);
    this.#count(channel, 0);
  }
}
