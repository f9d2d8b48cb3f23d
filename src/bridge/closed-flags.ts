// Whether a subscription has closed is a byte of shared memory, so that answering a crowd of polls
// sends the application no event. The bytes come in blocks, and none is used twice: the collector
// frees a block when neither thread has a subscription in it any more.

const BLOCK_FLAGS = 4096;

/** Signed, because the bridge would copy a `Uint8Array`. */
export type ClosedFlags = Int8Array;

export function createClosedFlags(): ClosedFlags {
  return new Int8Array(new SharedArrayBuffer(BLOCK_FLAGS));
}

/** Where a subscription's flag is in its block. Ids go up in twos, as all of the bridge's do. */
export function flagIndex(subscriptionId: number): number {
  return (subscriptionId / 2) % BLOCK_FLAGS;
}
