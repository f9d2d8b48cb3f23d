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
  /** Whether some connection has had more than one subscription. */
  #hasSeveral = false;

  constructor(text: string | undefined) {
    this.#replace(text);
  }

  get text(): string | undefined {
    return this.#text;
  }

  advance({ cursor, source, channel, items }: Batch): void {
    const positions =
      channel === undefined ? taggedIn(cursor) : [[tagOf(channel), cursor] as const];
    const heard = this.#heard;
    const isRepeat = positions.every(([tag]) => heard.has(tag));
    this.#hasSeveral ||= source === "socket" && heard.size > 0 && !isRepeat;
    if (source === "reply" || (channel === undefined && !this.#hasSeveral)) this.#replace(cursor);
    if (source === "reply") return;
    const byTag = this.#byTag;
    for (const [tag, own] of positions) {
      byTag.delete(tag);
      byTag.set(tag, own);
      heard.add(tag);
    }
    // A keep-alive comes behind the first page of every subscription, so other channels are past.
    const isKeepAlive = isRepeat && items.length === 0;
    for (const tag of byTag.keys()) {
      const isPast = isKeepAlive && !heard.has(tag);
      if (isPast || byTag.size > MAX_CHANNELS_PER_SUBSCRIPTION) byTag.delete(tag);
    }
    // With one subscription it stays that one's own cursor, which any release of the server knows.
    this.#text = byTag.size <= positions.length ? cursor : this.#joined();
  }

  connectionEnded(): void {
    this.#heard.clear();
  }

  #replace(text: string | undefined): void {
    this.#text = text;
    this.#byTag = new Map(taggedIn(text ?? ""));
  }

  #joined(): string {
    return joinPositions(Array.from(this.#byTag, ([tag, own]) => tagged(tag, own)));
  }
}

function taggedIn(text: string): (readonly [tag: string, cursor: string])[] {
  return splitCursor(text).flatMap(({ tag, cursor }) =>
    tag === undefined ? [] : [[tag, cursor] as const],
  );
}
