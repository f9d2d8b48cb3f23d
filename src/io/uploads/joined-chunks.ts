import { finished, type Readable } from "node:stream";
import { KiB } from "../../util/bytes.js";
import { MAX_WAITING_PIECES } from "../sockets/small-pieces.js";
import { freeSpent } from "../sockets/spent-bytes.js";

/** How much is gathered while the consumer is busy. */
const READ_AHEAD_BYTES = 448 * KiB;

/**
 * Yields all that has arrived as one chunk each time, as a stream's own iterator does, but frees
 * the buffers. A chunk is valid until the next is asked for, and each of its pieces goes to
 * `spend`.
 */
export async function* joinedChunks(
  stream: Readable,
  spend: (piece: Buffer) => void,
): AsyncGenerator<Buffer> {
  const pieces: Buffer[] = [];
  let bytes = 0;
  let outcome = undefined as Error | "ended" | undefined;
  let wake: (() => void) | undefined;
  stream.on("data", (piece: Buffer) => {
    pieces.push(piece);
    bytes += piece.length;
    if (bytes >= READ_AHEAD_BYTES || pieces.length >= MAX_WAITING_PIECES) stream.pause();
    wake?.();
  });
  finished(stream, (error) => {
    outcome = error ?? "ended";
    wake?.();
  });

  while (outcome !== "ended" || pieces.length > 0) {
    if (outcome instanceof Error) throw outcome;
    const taken = pieces.splice(0);
    const [first] = taken;
    bytes = 0;
    stream.resume();
    if (first === undefined) {
      await new Promise<void>((resolve) => (wake = resolve));
    } else if (taken.length === 1) {
      yield first;
      spend(first);
    } else {
      const joined = Buffer.concat(taken);
      for (const piece of taken) spend(piece);
      yield joined;
      freeSpent(joined);
    }
  }
}
