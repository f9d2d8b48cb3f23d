import type { HistoryLimits } from "../../shared/options/channels.js";
import { KiB } from "../../util/bytes.js";
import { system } from "../thread/system.js";

/** The most that one reply or frame carries, unless a single message is larger. */
export const PAGE_BYTES = 256 * KiB;

/**
 * A cursor is `NUMBER-TOKEN`. Numbers count up without gaps. The token is random, so a cursor from
 * before a restart, or from a history that Redis has since lost, matches nothing.
 */
export interface Entry {
  readonly cursor: string;
  readonly json: string;
  readonly bytes: number;
}

/** Messages to send, and the cursor that comes after them. */
export interface Page {
  readonly entries: readonly Entry[];
  /** The cursor that comes before them. */
  readonly from: string;
  readonly cursor: string;
  readonly missed: boolean;
}

export function newToken(): string {
  return String(system.randomInt(2 ** 47));
}

export function entryOf(cursor: string, json: string): Entry {
  return { cursor, json, bytes: Buffer.byteLength(json) };
}

/** A channel's latest messages. */
export class History {
  bytes = 0;
  /** Entries before `#first` have been dropped. */
  #entries: (Entry | undefined)[] = [];
  #first = 0;
  /** The cursor just before the oldest message. */
  #base: string;

  constructor(base = `1-${newToken()}`) {
    this.#base = base;
  }

  get size(): number {
    return this.#entries.length - this.#first;
  }

  /** The cursor of someone who has seen everything. */
  get head(): string {
    return this.#entries.at(-1)?.cursor ?? this.#base;
  }

  /** Makes the entry for the next message, without appending it. */
  next(json: string): Entry {
    const { head } = this;
    return entryOf(`${parseInt(head) + 1}${head.slice(head.indexOf("-"))}`, json);
  }

  append(entry: Entry): void {
    this.#entries.push(entry);
    this.bytes += entry.bytes;
  }

  /** Drops the oldest messages until the rest fit. The newest always stays. */
  trim({ historySize, historyBytes }: HistoryLimits): void {
    while (this.size > 1 && (this.size > historySize || this.bytes > historyBytes)) {
      const oldest = this.#entries[this.#first];
      this.#entries[this.#first++] = undefined;
      this.#base = oldest?.cursor ?? this.#base;
      this.bytes -= oldest?.bytes ?? 0;
    }
    if (this.#first <= this.size) return;
    this.#entries = this.#entries.slice(this.#first);
    this.#first = 0;
  }

  knows(cursor: string): boolean {
    if (cursor === this.head) return true;
    const seen = parseInt(cursor) - parseInt(this.#base);
    return cursor === (seen > 0 ? this.#entries[this.#first + seen - 1]?.cursor : this.#base);
  }

  /**
   * Returns the page after `cursor`. For an unknown cursor, the page starts at the oldest message.
   * Each message counts for `overheadBytes` more than its JSON.
   */
  after(cursor: string, maxBytes = PAGE_BYTES, overheadBytes = 0): Page {
    const seen = parseInt(cursor) - parseInt(this.#base);
    const missed = !this.knows(cursor);
    const from = missed ? this.#base : cursor;
    const entries: Entry[] = [];
    let bytes = 0;
    for (let at = this.#first + (missed ? 0 : seen), entry; (entry = this.#entries[at]); at++) {
      if ((bytes += entry.bytes + overheadBytes) > maxBytes && entries.length > 0) break;
      entries.push(entry);
    }
    return { entries, from, cursor: entries.at(-1)?.cursor ?? from, missed };
  }
}
