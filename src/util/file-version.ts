import type { Stats } from "node:fs";
import { wallClock } from "./clock.js";

/**
 * A text that changes with every edit of a file. It is `undefined` for one changed so lately that
 * a further edit could get the same time stamp.
 */
export function settledVersion({ ino, size, mtimeMs, ctimeMs }: Stats): string | undefined {
  // Stamps move with the kernel's tick, or on old file systems in steps of up to two seconds.
  const stepMs = ctimeMs % 1000 === 0 ? 2000 : 50;
  return wallClock() - ctimeMs > stepMs ? `${ino}:${size}:${mtimeMs}:${ctimeMs}` : undefined;
}
