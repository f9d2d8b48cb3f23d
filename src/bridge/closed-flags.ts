// Each subscription has a "closed" flag in a byte of shared memory, so that answering many polls
// sends no events to the application. The flags come in blocks and are never reused. The garbage
// collector frees a block once neither thread has a subscription in it.

const BLOCK_FLAGS = 4096;

/** Signed, because the bridge would copy a `Uint8Array`. */
export type ClosedFlags = Int8Array;

export function createClosedFlags(): ClosedFlags {
  return new Int8Array(new SharedArrayBuffer(BLOCK_FLAGS));
}

/** The index of a subscription's flag in its block. Like all ids on the bridge, these rise by 2. */
export function flagIndex(subscriptionId: number): number {
  return (subscriptionId / 2) % BLOCK_FLAGS;
}
