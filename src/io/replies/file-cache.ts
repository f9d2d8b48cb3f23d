import type { Stats } from "node:fs";
import { LRUCache } from "lru-cache";
import { settledVersion } from "../../shared/files/file-version.js";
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

/**
 * Returns `undefined` if the file changed so recently that another edit could keep its time stamp.
 */
export function cacheKey(path: string, stats: Stats): string | undefined {
  const version = settledVersion(stats);
  return version === undefined ? undefined : `${version}:${path}`;
}
