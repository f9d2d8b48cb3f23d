import { openSync, readSync } from "node:fs";

const text = Buffer.alloc(80);
/** Opened once for each thread that asks. `null` where there is no such file, or no permission. */
let descriptor: number | null | undefined;

/** How long this thread has been ready to run without a core, in total. Only Linux tells; else 0. */
export function coreWaitMs(): number {
  if (descriptor === null) return 0;
  try {
    descriptor ??= openSync("/proc/thread-self/schedstat", "r");
    const length = readSync(descriptor, text, 0, text.length, 0);
    const [, waitedNs] = text.toString("latin1", 0, length).split(" ");
    return Number(waitedNs) / 1e6 || 0;
  } catch {
    descriptor = null;
    return 0;
  }
}
