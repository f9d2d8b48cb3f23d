import { byteLength } from "./outflow.js";
import type { Stream } from "./stream.js";

/** Counts one write against each stream's queue, and has `send` give the one command for all. */
export function writeToMany(
  streams: readonly Stream[],
  data: string | Uint8Array,
  send: (streamIds: number[]) => void,
): void {
  const bytes = byteLength(data);
  const receivers: [stream: Stream, queued: number][] = [];
  for (const stream of streams) {
    const queued = stream.outflow.reserve(bytes);
    if (queued !== undefined) receivers.push([stream, queued]);
  }
  if (receivers.length === 0) return;
  send(receivers.map(([stream]) => stream.id));
  for (const [stream, queued] of receivers) stream.outflow.hasRoomAt(queued);
}
