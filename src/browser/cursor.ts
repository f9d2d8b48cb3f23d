import {
  joinPositions,
  MAX_CHANNELS_PER_SUBSCRIPTION,
  splitCursor,
  tagged,
  tagOf,
} from "../shared/channels/cursors.js";
import type { Batch } from "./wire.js";

/** A client's position. On a socket with several subscriptions, it combines their cursors. */
export class Cursor {
  #text: string | undefined;
  /** Each channel's own cursor by its tag, the least recently heard first. */
  #byTag = new Map<string, string>();
  /** The tags that the present connection has brought. */
  readonly #heard = new Set<string>();
  /** Whether a connection has had more channels than a cursor can hold. */
  #hasOverflowed = false;

  constructor(text: string | undefined) {
    this.#replace(text);
  }

  get text(): string | undefined {
    return this.#text;
  }

  advance({ cursor, source, channel, items }: Batch): void {
    if (source === "reply") {
      this.#replace(cursor);
      return;
    }
    const positions =
      channel === undefined ? taggedIn(cursor) : [[tagOf(channel), cursor] as const];
    const [byTag, heard] = [this.#byTag, this.#heard];
    // A keep-alive comes behind the first page of every subscription, so other channels are past.
    const isKeepAlive = items.length === 0 && positions.every(([tag]) => heard.has(tag));
    for (const [tag, own] of positions) {
      byTag.delete(tag);
      byTag.set(tag, own);
      if (heard.size <= MAX_CHANNELS_PER_SUBSCRIPTION) heard.add(tag);
    }
    this.#hasOverflowed ||= heard.size > MAX_CHANNELS_PER_SUBSCRIPTION;
    for (const tag of byTag.keys()) {
      const isPast = isKeepAlive && !heard.has(tag) && !this.#hasOverflowed;
      if (isPast || byTag.size > MAX_CHANNELS_PER_SUBSCRIPTION) byTag.delete(tag);
    }
    // With one subscription it stays that one's own cursor, which any release of the server knows.
    const isAlone = byTag.size <= positions.length && !this.#hasOverflowed;
    this.#text = isAlone ? cursor : this.#joined();
  }

  connectionEnded(): void {
    this.#heard.clear();
  }

  #replace(text: string | undefined): void {
    this.#text = text;
    this.#byTag = new Map(taggedIn(text ?? ""));
  }

  #joined(): string {
    const positions = Array.from(this.#byTag, ([tag, own]) => tagged(tag, own));
    // With a plain "0", a channel that has no position is told as missed, and does not start now.
    return joinPositions(this.#hasOverflowed ? [...positions, "0"] : positions);
  }
}

function taggedIn(text: string): (readonly [tag: string, cursor: string])[] {
  return splitCursor(text).flatMap(({ tag, cursor }) =>
    tag === undefined ? [] : [[tag, cursor] as const],
  );
}
