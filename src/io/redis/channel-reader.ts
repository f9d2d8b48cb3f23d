import type { Channel } from "../channels/channel.js";
import { entryOf, type Entry } from "../channels/history.js";
import type { Copies } from "../channels/shared-histories.js";
import type { Closings } from "./closings.js";
import type { Announcement, Notices } from "./notices.js";

export type StreamEntry = [id: string, fields: [string, string, string, json: string]];
/** Returns the entry at the cursor and those after it, or all entries if the cursor is unknown. */
type ReadStream = (name: string, cursor: string) => Promise<[StreamEntry, ...StreamEntry[]]>;

/**
 * Keeps the copies of histories up to date. An announced message is added if it follows the copy's
 * last one, so a burst gets through even when it is longer than the stream. In every other case the
 * stream is read.
 */
export class ChannelReader {
  readonly #copies: Copies;
  readonly #notices: Notices;
  readonly #closings: Closings;
  readonly #readStream: ReadStream;
  readonly #reads = new WeakMap<Channel, { running: Promise<void>; next?: Promise<void> }>();
  /** Announcements wait for the end of the loop iteration, and for a read that is under way. */
  readonly #announced = new Map<Channel, Announcement[]>();
  #flushDue = false;

  constructor(copies: Copies, notices: Notices, closings: Closings, readStream: ReadStream) {
    this.#copies = copies;
    this.#notices = notices;
    this.#closings = closings;
    this.#readStream = readStream;
    notices.onName((name) => this.changed(name));
    notices.onMessage((name, read) => {
      const channel = copies.find(name);
      if (channel === undefined) return;
      if (!closings.areAllHeard) {
        this.changed(name);
        return;
      }
      const waiting = this.#announced.get(channel) ?? [];
      waiting.push(read());
      this.#announced.set(channel, waiting);
      this.#flushSoon();
    });
  }

  changed(name: string): void {
    const channel = this.#copies.find(name);
    // A failed refresh is repeated when Redis is back.
    if (channel !== undefined) this.refresh(channel).catch(() => undefined);
  }

  /** Brings the copy up to date. Concurrent calls share their reads. */
  refresh(channel: Channel): Promise<void> {
    const current = this.#reads.get(channel);
    if (current !== undefined) {
      // A read that is under way may have been answered too early for this caller.
      const again = (): Promise<void> => this.#reads.get(channel)?.running ?? this.refresh(channel);
      return (current.next ??= current.running.then(again));
    }
    const running = this.#read(channel).finally(() => {
      this.#reads.delete(channel);
      if (this.#announced.has(channel)) this.#flushSoon();
    });
    this.#reads.set(channel, { running });
    return running;
  }

  async #read(channel: Channel): Promise<void> {
    this.#flush(channel);
    const reading = this.#readStream(channel.name, channel.history.head);
    const [[[base], ...stored]] = await Promise.all([reading, this.#closings.catchUp()]);
    if (base !== channel.history.head && channel.hasSubscribers) {
      // Messages that were trimmed from the stream may still arrive on the pub/sub connection.
      await this.#notices.caughtUp();
      const announced = this.#announced.get(channel) ?? [];
      const dropped = announced.findIndex(({ entry }) => entry.cursor === base) + 1;
      this.#extend(channel, announced.splice(0, dropped));
    }
    const entries = stored.map(([cursor, fields]) => entryOf(cursor, fields[3]));
    this.#copies.apply(channel, base, entries);
  }

  #flushSoon(): void {
    if (this.#flushDue) return;
    this.#flushDue = true;
    setImmediate(() => {
      this.#flushDue = false;
      for (const channel of this.#announced.keys()) {
        if (!this.#reads.has(channel) && !this.#flush(channel)) this.changed(channel.name);
      }
    });
  }

  /** Returns whether the copy now ends with the last message that was announced. */
  #flush(channel: Channel): boolean {
    const announced = this.#announced.get(channel) ?? [];
    this.#announced.delete(channel);
    this.#extend(channel, announced);
    const last = announced.at(-1);
    return last === undefined || last.entry.cursor === channel.history.head;
  }

  #extend(channel: Channel, announced: readonly Announcement[]): void {
    const { head } = channel.history;
    const entries: Entry[] = [];
    for (const { base, entry } of announced) {
      if (base === (entries.at(-1)?.cursor ?? head)) entries.push(entry);
    }
    if (entries.length > 0) this.#copies.apply(channel, head, entries);
  }
}
