import { isBytes, KiB, MiB } from "../util/bytes.js";
import {
  BACKLOG,
  BYTES_SHIFT,
  MOST_ARGUMENTS,
  NAME_SHIFT,
  NO_ARGUMENTS,
  POSTED,
  REPEATS_SHIFT,
  SAME_TARGET,
  type Batch,
  type Lane,
} from "./lane.js";
import { Spare, transferableCopy } from "./spare.js";

const ARENA_BYTES = 64 * KiB;
const LARGEST_IN_ARENA = 8 * KiB;
/** What a message weighs beside its text and bytes, so that a flood of empty ones is bounded too. */
const MESSAGE_WEIGHT = 96;
/** A batch this full leaves early, so that the other thread can start while this one goes on. */
const BATCH_WEIGHT = 256 * KiB;
/** Keeps the 32-bit backlog counter from wrapping over one giant write. */
const HEAVIEST_BATCH = 256 * MiB;
/** Room for a content type. Comparing longer strings would cost more than it saves. */
const LONGEST_REPEATED = 48;

/** Gathers messages into batches. Bytes are copied at once, so the caller may reuse its buffer. */
export class Outbox {
  readonly #lane: Lane;
  readonly #batchMessages: number;
  readonly #onFirstMessage: () => void;
  readonly #nameIndexes = new Map<string, number>();
  readonly #arena = new Uint8Array(ARENA_BYTES);
  #arenaUsed = 0;
  #batch: Batch = [0, undefined];
  #transfers: ArrayBuffer[] = [];
  #previousTarget = -1;
  #previousArguments = NO_ARGUMENTS;
  #messages = 0;
  #weight = 0;
  /** What the other thread had yet to handle when the last batch left. */
  #mostPosted = 0;

  /** `onFirstMessage` is told when a batch is begun, and must see to it that `flush` follows. */
  constructor(lane: Lane, batchMessages: number, onFirstMessage: () => void) {
    this.#lane = lane;
    this.#batchMessages = batchMessages;
    this.#onFirstMessage = onFirstMessage;
  }

  /** How many messages wait for `flush`. */
  get length(): number {
    return this.#messages;
  }

  /** The weight of all that the other thread has yet to handle. */
  get backlog(): number {
    return Atomics.load(this.#lane.cells, BACKLOG) + this.#weight;
  }

  /** As `backlog >= weight`. The other thread only lowers the backlog, so it is seldom worth a look. */
  hasBacklogOf(weight: number): boolean {
    return this.#mostPosted + this.#weight >= weight && this.backlog >= weight;
  }

  put(target: number, name: string, args: readonly unknown[]): void {
    if (args.length > MOST_ARGUMENTS) throw new Error(`"${name}" has too many arguments.`);
    const batch = this.#batch;
    const previous = this.#previousArguments;
    const nameIndex = this.#nameIndexes.get(name) ?? this.#introduce(name);
    const headerAt = batch.push(0) - 1;
    let header = (nameIndex << NAME_SHIFT) | args.length;
    if (target === this.#previousTarget) header |= SAME_TARGET;
    else batch.push(target);
    let weight = MESSAGE_WEIGHT;
    for (let index = 0; index < args.length; index++) {
      let value = args[index];
      if (typeof value === "string") weight += value.length;
      if (index < previous.length && isRepeat(value, previous[index])) {
        header |= 1 << (REPEATS_SHIFT + index);
        continue;
      }
      if (isBytes(value)) {
        header |= 1 << (BYTES_SHIFT + index);
        weight += value.length;
        value = this.#copy(value);
      } else if (value instanceof Spare) {
        this.#transfers.push(value.buffer);
        value = value.buffer;
      }
      batch.push(value);
    }
    batch[headerAt] = header;
    this.#previousTarget = target;
    this.#previousArguments = args;
    this.#weight += weight;

    if (++this.#messages >= this.#batchMessages || this.#weight >= BATCH_WEIGHT) this.flush();
    else if (this.#messages === 1) this.#onFirstMessage();
  }

  flush(): void {
    if (this.#messages === 0) return;
    const batch = this.#batch;
    const transfers = this.#transfers;
    batch[0] = Math.min(this.#weight, HEAVIEST_BATCH);
    if (this.#arenaUsed > 0) {
      batch[1] = this.#arena.buffer.slice(0, this.#arenaUsed);
      transfers.push(batch[1]);
    }
    this.#batch = [0, undefined];
    this.#transfers = [];
    this.#previousTarget = -1;
    this.#previousArguments = NO_ARGUMENTS;
    this.#arenaUsed = this.#messages = this.#weight = 0;

    const { port, cells } = this.#lane;
    this.#mostPosted = Atomics.add(cells, BACKLOG, batch[0]) + batch[0];
    port.postMessage(batch, transfers);
    Atomics.add(cells, POSTED, 1);
    Atomics.notify(cells, POSTED);
  }

  #introduce(name: string): number {
    const index = this.#nameIndexes.size;
    this.#nameIndexes.set(name, index);
    this.#batch.push(name);
    return index;
  }

  #copy(bytes: Uint8Array): number | ArrayBuffer {
    if (bytes.length === 0) return 0;
    if (bytes.length <= LARGEST_IN_ARENA && this.#arenaUsed + bytes.length <= ARENA_BYTES) {
      this.#arena.set(bytes, this.#arenaUsed);
      this.#arenaUsed += bytes.length;
      return bytes.length;
    }
    const copy = transferableCopy(bytes);
    this.#transfers.push(copy);
    return copy;
  }
}

function isRepeat(value: unknown, previous: unknown): boolean {
  if (typeof value === "string") return value.length <= LONGEST_REPEATED && value === previous;
  if (typeof value === "number") return Object.is(value, previous);
  return value === undefined && previous === undefined;
}
