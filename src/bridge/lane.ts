// A lane is one direction of the bridge: a ring in shared memory, and a port beside it. Messages
// are numbered from 1, and each travels by one of the two. A record in the ring starts with its
// number. The reader looks there first, and any number but the next means that the next message is
// on the port. So the order is kept, and the writer never has to wait for room in the ring.
import { MessageChannel, type MessagePort } from "node:worker_threads";

/** What one thread holds of a lane. It can be sent to a worker, with `port` transferred. */
export interface Lane {
  readonly memory: SharedArrayBuffer;
  readonly cells: Int32Array;
  /** Carries the messages that the ring has no room for, and those that hold shared memory. */
  readonly port: MessagePort;
}

// Indexes into `cells`. Counts and weights wrap, so compare them by their difference. Cells that
// different threads write are a cache line apart.

/** The number of the last message that the reader may take. */
export const SENT = 0;
export const SENT_WEIGHT = 1;
/** Where the reader's next record begins. */
export const READ_OFFSET = 32;
/** A writer that waits for the backlog to shrink sleeps on this. */
export const HANDLED_WEIGHT = 33;
/** Holds a `Reader`. A reader with nothing to do sleeps on this. */
export const READER = 64;

/** `ended` is permanent, and means that the writer's thread is gone. */
export const Reader = { awake: 0, asleep: 1, ended: 2 } as const;

/** A record begins with three words: its number, its weight, and where the next one begins. */
export const WEIGHT_WORD = 1;
export const NEXT_WORD = 2;
/** Byte offsets in a record. The name takes one byte, and the values follow. */
export const NAME_AT = 12;
export const VALUES_AT = 13;

export function sharedCells(count: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));
}

export function createLane(ringBytes: number): [Lane, Lane] {
  const { port1, port2 } = new MessageChannel();
  const shared = { memory: new SharedArrayBuffer(ringBytes), cells: sharedCells(READER + 1) };
  return [
    { ...shared, port: port1 },
    { ...shared, port: port2 },
  ];
}

/** Call when the writer's thread is gone. Wakes the reader, and keeps it from sleeping again. */
export function endLane({ cells }: Lane): void {
  Atomics.store(cells, READER, Reader.ended);
  Atomics.notify(cells, READER);
}
