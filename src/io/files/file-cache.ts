import type { Stats } from "node:fs";
import { LRUCache } from "lru-cache";
import { KiB, MiB } from "../../util/bytes.js";

/**
 * Small files and compressed copies, for the whole I/O thread. A key names one version of a file,
 * so nothing is ever invalidated: an edit makes a new key, and the old one ages out.
 */
export const fileCache = new LRUCache<string, Buffer>({
  maxSize: 32 * MiB,
  // An empty file takes memory too.
  sizeCalculation: (bytes, key) => bytes.length + 2 * key.length + KiB,
});

/** Changes with every edit. The inode and `ctime` give away one that keeps the size and `mtime`. */
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/** `undefined` for a file changed so lately that a further edit could get the same time stamp. */
export function cacheKey(path: string, stats: Stats): string | undefined {
  // Stamps move with the kernel's tick, or on old file systems in steps of up to two seconds.
  const stepMs = stats.ctimeMs % 1000 === 0 ? 2000 : 50;
  return Date.now() - stats.ctimeMs > stepMs ? `${versionOf(stats)}:${path}` : undefined;
}
