import { writeSync } from "node:fs";
import { codeOf } from "./errors.js";

const RETRY_MS = 1;
const neverNotified = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

/**
 * Writes all of `data` to standard output (1) or error (2), with no help from any event loop. It
 * blocks while a pipe is full, as a write to a terminal does, and throws if the reader has gone.
 */
export function writeDirectly(descriptor: 1 | 2, data: string | Uint8Array): void {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      // Node makes its pipes non-blocking, and so may any process that shares them.
      if (codeOf(error) !== "EAGAIN") throw error;
      Atomics.wait(neverNotified, 0, 0, RETRY_MS);
    }
  }
}
