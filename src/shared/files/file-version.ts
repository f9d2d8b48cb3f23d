import type { Stats } from "node:fs";
import { wallClock } from "../time/clock.js";

/**
 * Changes with every edit. The inode and `ctime` reveal an edit that keeps the size and `mtime`.
 */
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/** `undefined` for a file changed so lately that a further edit could get the same time stamp. */
export function settledVersion(stats: Stats): string | undefined {
  // Time stamps have the resolution of the kernel's tick, or up to 2 s on old file systems.
  const resolutionMs = stats.ctimeMs % 1000 === 0 ? 2000 : 50;
  return wallClock() - stats.ctimeMs > resolutionMs ? versionOf(stats) : undefined;
}
