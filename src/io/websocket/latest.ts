import { MESSAGE_OVERHEAD_BYTES } from "../../bridge/protocol/stream.js";
import { Frame, type Message } from "./frame.js";

/** The messages of `sendLatest` that wait for room on the line: the newest of each key. */
export class LatestMessages {
  weight = 0;
  /** A key keeps its place when its message is replaced, so that a busy key starves no other. */
  readonly #frames = new Map<string, Frame>();

  get isEmpty(): boolean {
    return this.#frames.size === 0;
  }

  has(key: string): boolean {
    return this.#frames.has(key);
  }

  put(key: string, message: Message): void {
    const frame = Frame.of(message);
    this.weight += weightOf(key, frame) - weightOf(key, this.#frames.get(key));
    this.#frames.set(key, frame);
  }

  /** Offers each to `send`, the longest waiting first, until that says no. */
  flush(send: (frame: Frame, key: string) => boolean): void {
    for (const [key, frame] of this.#frames) {
      if (!send(frame, key)) return;
      this.#frames.delete(key);
      this.weight -= weightOf(key, frame);
    }
  }
}

function weightOf(key: string, frame: Frame | undefined): number {
  return frame === undefined ? 0 : key.length + frame.payloadBytes + MESSAGE_OVERHEAD_BYTES;
}
