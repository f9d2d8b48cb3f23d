import { MessageChannel, type MessagePort } from "node:worker_threads";

/** One direction of the bridge: a port for the batches, and counters that both threads see. */
export interface Lane {
  readonly port: MessagePort;
  readonly cells: Int32Array;
}

/** How many batches were posted. It may wrap; a sleeping reader waits on it. */
export const POSTED = 0;
/** The weight in bytes of batches posted and not yet handled; a held-up writer waits on it. */
export const BACKLOG = 1;

export function sharedCells(count: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));
}

export function createLane(): [Lane, Lane] {
  const { port1, port2 } = new MessageChannel();
  const cells = sharedCells(2);
  return [
    { port: port1, cells },
    { port: port2, cells },
  ];
}

/*
 * A batch is one flat array, because nested objects cost several times as much to clone:
 *
 *   [weight, arena, header, target, ...arguments, header, target, ...arguments, ...]
 *
 * A header packs the message's name (as an index), its argument count and which arguments are
 * bytes. A name is spelled out once, ahead of the first header that uses it. Short byte strings
 * lie end to end in the arena and leave their length as the argument; long ones travel as an
 * ArrayBuffer of their own.
 *
 * Each value costs its cloning, and messages in a row tend to be alike. So a target or a small
 * argument that the message before had in the same place is left out, and the header says so.
 */
export type Batch = [weight: number, arena: ArrayBuffer | undefined, ...messages: unknown[]];

export const NO_ARGUMENTS: readonly unknown[] = [];
export const FIRST_MESSAGE = 2;
export const COUNT_MASK = 0xf;
export const MOST_ARGUMENTS = 8;
export const BYTES_SHIFT = 4;
export const REPEATS_SHIFT = BYTES_SHIFT + MOST_ARGUMENTS;
export const SAME_TARGET = 1 << (REPEATS_SHIFT + MOST_ARGUMENTS);
export const NAME_SHIFT = REPEATS_SHIFT + MOST_ARGUMENTS + 1;
