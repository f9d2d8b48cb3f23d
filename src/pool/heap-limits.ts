import type { ResourceLimits } from "node:worker_threads";

/**
 * For each of a pool's threads. Node lends a full heap 16 MB while it ends the thread. A collection
 * that moves more than that out of the young generation ends the process instead, and from Node 24
 * on the default size allows one.
 */
export const HEAP_LIMITS: ResourceLimits = { maxYoungGenerationSizeMb: 24 };
