import type { Stats } from "node:fs";
import type { Coding } from "../http/codings.js";
import { loadFile, type FileBody } from "./file-body.js";
import { locate } from "./locate.js";

const EXTENSIONS = { br: ".br", gzip: ".gz" } as const;

/** The first of `codings` in which an up-to-date copy lies beside the file that `names` lead to. */
export async function loadPrecompressed(
  root: string,
  names: readonly string[],
  original: Stats,
  codings: readonly Coding[],
): Promise<{ coding: Coding; body: FileBody } | undefined> {
  for (const coding of codings) {
    try {
      const copy = await locate(root, names.with(-1, `${names.at(-1) ?? ""}${EXTENSIONS[coding]}`));
      if (copy?.stats.isFile() && isUpToDate(copy.stats, original)) {
        return { coding, body: await loadFile(copy.path, copy.stats) };
      }
    } catch {
      // A copy that cannot be read is no reason to withhold the original.
    }
  }
  return undefined;
}

function isUpToDate(copy: Stats, original: Stats): boolean {
  // Some compressors give the copy the original's time, cut to whole seconds.
  const wholeSeconds = Math.floor(original.mtimeMs / 1000) * 1000;
  return copy.mtimeMs >= original.mtimeMs || copy.mtimeMs === wholeSeconds;
}
