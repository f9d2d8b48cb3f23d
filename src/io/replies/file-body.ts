import type { Stats } from "node:fs";
import { KiB } from "../../util/bytes.js";
import { closeFile, openFile, readBytes } from "../sockets/open-file.js";
import type { FileSpan } from "../sockets/stream-writer.js";
import { cacheKey, fileCache } from "./file-cache.js";

const SMALL_FILE_BYTES = 128 * KiB;

/** One version of a file, ready to send. If `content` is a span, the holder must close its file. */
export interface FileBody {
  readonly stats: Stats;
  readonly content: Buffer | FileSpan;
  /** `undefined` if nothing made from this content may be cached. */
  readonly key: string | undefined;
}

/**
 * Reads a small file, and opens a large one. `current` comes from `locate`, and lets a cached file
 * be returned without opening it.
 */
export async function loadFile(path: string, current?: Stats): Promise<FileBody> {
  const known = current && cached(path, current);
  if (known !== undefined) return known;

  const file = await openFile(path, current !== undefined);
  const { stats } = file;
  const key = cacheKey(path, stats);
  if (stats.size > SMALL_FILE_BYTES) {
    return { stats, key, content: { file, start: 0, length: stats.size } };
  }
  try {
    const body = cached(path, stats);
    if (body !== undefined) return body;
    const content = await readBytes(file, 0, stats.size);
    if (content.length < stats.size) return { stats, key: undefined, content };
    if (key !== undefined) fileCache.set(key, content);
    return { stats, key, content };
  } finally {
    closeFile(file);
  }
}

function cached(path: string, stats: Stats): FileBody | undefined {
  const key = cacheKey(path, stats);
  const content = key === undefined ? undefined : fileCache.get(key);
  return content && { stats, key, content };
}
