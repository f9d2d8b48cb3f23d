import { splitCursor, type Position } from "../../shared/channels/cursors.js";
import type { Source } from "./subscriber.js";

/** No history knows this cursor, so it gives `missed` and all that is kept. */
const UNKNOWN = "0";

/** Where a client's cursor puts it in each of its channels. */
export class Start {
  readonly #positions: readonly Position[];

  constructor(cursor: string | undefined) {
    if (cursor === undefined || cursor === "") this.#positions = [];
    else
      this.#positions =
        cursor.includes(".") || cursor.includes("_")
          ? splitCursor(cursor)
          : [{ tag: undefined, cursor }];
  }

  /** Whether `cursorsIn` may start this channel now. It needs no history, unlike that. */
  mayLack(channel: Source, channelCount: number): boolean {
    return !this.#positions.some(({ tag }) =>
      tag === undefined ? channelCount === 1 : tag === channel.tag,
    );
  }

  /** `undefined` stands for a channel that the cursor lacks. */
  cursorsIn(channels: readonly Source[]): (string | undefined)[] {
    const positions = this.#positions;
    // A plain cursor that no channel knows may have been that of any which has no position.
    const hasStray = (): boolean =>
      positions.some(
        ({ tag, cursor }) =>
          tag === undefined && !channels.some(({ history }) => history.knows(cursor)),
      );
    let fallback: { cursor: string | undefined } | undefined;
    return channels.map((channel) => {
      let named: string | undefined;
      for (const { tag, cursor } of positions) {
        if (tag !== undefined && tag !== channel.tag) continue;
        if (channel.history.knows(cursor)) return cursor;
        if (tag !== undefined || channels.length === 1) named = cursor;
      }
      return named ?? (fallback ??= { cursor: hasStray() ? UNKNOWN : undefined }).cursor;
    });
  }
}
