// The cursor of several channels is a list: `TAG.CURSOR_TAG.CURSOR`. Each `CURSOR` is one channel's
// own, and `TAG` is a hash of that channel's name. Pages use this folder too, so nothing in it may
// need Node.

/** With this many, a cursor stays under 2,000 characters, which every common proxy takes in a URL. */
export const MAX_CHANNELS_PER_SUBSCRIPTION = 50;

export interface Position {
  /** `undefined` for a channel's own cursor, as `publish` gives it. */
  readonly tag: string | undefined;
  readonly cursor: string;
}

/** Up to eight characters. Two names may share a tag, so a reader must try all of a tag's positions. */
export function tagOf(channelName: string): string {
  let [low, high] = [0x811c9dc5, 0x9e3779b9];
  for (let at = 0; at < channelName.length; at++) {
    const unit = channelName.charCodeAt(at);
    low = Math.imul(low ^ unit, 0x01000193);
    high = Math.imul(high ^ unit, 0x5bd1e995) ^ (high >>> 15);
  }
  return ((high >>> 23) * 2 ** 32 + (low >>> 0)).toString(36);
}

export function tagged(tag: string, cursor: string): string {
  return `${tag}.${cursor}`;
}

export function joinPositions(positions: readonly string[]): string {
  return positions.join("_");
}

/** Anything that is not a tagged position comes out as a plain cursor, which no channel will know. */
export function splitCursor(cursor: string): Position[] {
  return cursor.split("_", 2 * MAX_CHANNELS_PER_SUBSCRIPTION).map((item) => {
    const [, tag, own = item] = /^([\da-z]{1,8})\.(\d+-\d+|0)$/.exec(item) ?? [];
    return { tag, cursor: own };
  });
}
