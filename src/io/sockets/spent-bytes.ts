import { MessageChannel } from "node:worker_threads";
import { KiB } from "../../util/bytes.js";

/** A smaller buffer is not worth the call. */
const SMALLEST_BYTES = 8 * KiB;

const nowhere = new MessageChannel().port1;
nowhere.close();

/**
 * Frees a buffer that nothing will read again, by transferring it to a closed port. Left to the
 * collector, a fast sender's dead buffers pile up to 32 MiB, and to 64 on Node 24. A slice of a
 * larger buffer is left alone.
 */
export function freeSpent({ buffer, length }: Buffer): void {
  if (length < SMALLEST_BYTES || length !== buffer.byteLength) return;
  nowhere.postMessage(undefined, [buffer as ArrayBuffer]);
}
