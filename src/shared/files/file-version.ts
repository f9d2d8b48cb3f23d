import type { Stats } from "node:fs";
import { wallClock } from "../time/clock.js";

/** Changes with every edit. The inode and `ctime` give away one that keeps the size and `mtime`. */
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/** `undefined` for a file changed so lately that a further edit could get the same time stamp. */
export function settledVersion(stats: Stats): string | undefined {
  // Stamps move with the kernel's tick, or on old file systems in steps of up to two seconds.
  const resolutionMs = stats.ctimeMs % 1000 === 0 ? 2000 : 50;
  return wallClock() - stats.ctimeMs > resolutionMs ? versionOf(stats) : undefined;
}
