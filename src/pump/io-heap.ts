import { getHeapStatistics } from "node:v8";
import type { ResourceLimits } from "node:worker_threads";
import { MiB } from "../util/bytes.js";

/** A quarter of Node 20's default. More serves no more requests, and a crowd would fill it. */
const YOUNG_MB = 12;
/** Allowed 2 GiB or more, V8 lets a heap grow to four times what lives in it; below, to twice. */
const OLD_MB = 2000;

/** Keeps the garbage of a flood small. Node's own flags, such as --max-old-space-size, win. */
export function ioHeapLimits(): ResourceLimits {
  const isRoomy = getHeapStatistics().heap_size_limit > OLD_MB * MiB;
  return { maxYoungGenerationSizeMb: YOUNG_MB, ...(isRoomy && { maxOldGenerationSizeMb: OLD_MB }) };
}
