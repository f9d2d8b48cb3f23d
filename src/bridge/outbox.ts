import { KiB, MiB } from "../util/bytes.js";
import { MESSAGE_NAMES, type MessageName } from "./messages.js";
import { Parcel } from "./parcel.js";
import {
  HANDLED_WEIGHT,
  NAME_AT,
  NEXT_WORD,
  READ_OFFSET,
  Reader,
  READER,
  SENT,
  SENT_WEIGHT,
  VALUES_AT,
  WEIGHT_WORD,
  type Lane,
} from "./lane.js";
import { ValueWriter } from "./values.js";

/**
 * A message's weight is its size in the backlog: the bytes of its arguments, plus this. So a flood
 * of empty messages is bounded too.
 */
const MESSAGE_WEIGHT = 96;
/** Keeps the 32-bit sums of weights from wrapping over one giant write. */
const MAX_MESSAGE_WEIGHT = 256 * MiB;
/** Flush after this many messages or this weight, so that the reader can start on them. */
const AUTO_FLUSH_MESSAGES = 256;
const AUTO_FLUSH_WEIGHT = 256 * KiB;

const CODES = new Map(MESSAGE_NAMES.map((name, code) => [name, code]));

/** The writer of a lane. It copies what it is given, so the caller may reuse its buffers. */
export class Outbox {
  readonly #lane: Lane;
  readonly #cells: Int32Array;
  readonly #ringBytes: number;
  readonly #largestRecord: number;
  /** How much of the ring is used while the reader keeps up. The rest then takes no memory. */
  readonly #usualBytes: number;
  readonly #bytes: Uint8Array;
  readonly #words: Int32Array;
  readonly #values: ValueWriter;
  #parcel: Parcel | undefined;
  #offset = 0;
  /** The number of the last message, and the weight of all. */
  #count = 0;
  #weight = 0;
  /** `#count` and `#weight` at the last flush. */
  #sentCount = 0;
  #sentWeight = 0;
  /** Cached copies of the reader's progress. A stale value is safe, so they are rarely reloaded. */
  #readOffset = 0;
  #handledWeight = 0;

  constructor(lane: Lane) {
    this.#lane = lane;
    this.#cells = lane.cells;
    this.#ringBytes = lane.memory.byteLength;
    this.#largestRecord = Math.min(this.#ringBytes / 32, 32 * KiB);
    this.#usualBytes = Math.min(this.#ringBytes / 4, 2 * MiB);
    this.#bytes = new Uint8Array(lane.memory);
    this.#words = new Int32Array(lane.memory);
    this.#values = new ValueWriter(lane.memory);
  }

  /** The weight of all that the other thread has yet to handle. */
  get backlog(): number {
    this.#handledWeight = Atomics.load(this.#cells, HANDLED_WEIGHT);
    return (this.#weight - this.#handledWeight) | 0;
  }

  /** As `backlog >= weight`, but cheaper. */
  hasBacklogOf(weight: number): boolean {
    return (this.#weight - this.#handledWeight) >>> 0 >= weight && this.backlog >= weight;
  }

  /**
   * Sleeps until the reader has handled more since `backlog` was last read. False on a time-out.
   */
  sleepUntilHandled(timeoutMs: number): boolean {
    const outcome = Atomics.wait(this.#cells, HANDLED_WEIGHT, this.#handledWeight, timeoutMs);
    return outcome !== "timed-out";
  }

  /** The same, without blocking. */
  async whenHandled(): Promise<void> {
    await Atomics.waitAsync(this.#cells, HANDLED_WEIGHT, this.#handledWeight).value;
  }

  /** If it throws, nothing was added. */
  put(target: number, name: MessageName, args: readonly unknown[], time = 0): void {
    const weight =
      this.#putInRing(target, name, args, time) || this.#putInParcel(target, name, args, time);
    this.#count = (this.#count + 1) | 0;
    this.#weight = (this.#weight + weight) | 0;
    if (
      ((this.#count - this.#sentCount) | 0) >= AUTO_FLUSH_MESSAGES ||
      ((this.#weight - this.#sentWeight) | 0) >= AUTO_FLUSH_WEIGHT
    ) {
      this.flush();
    }
  }

  /** Lets the reader take all that was put, and wakes it if it sleeps. */
  flush(): void {
    if (this.#count === this.#sentCount) return;
    const cells = this.#cells;
    const parcel = this.#parcel;
    this.#parcel = undefined;
    if (parcel?.messages.length) this.#lane.port.postMessage(parcel.messages, parcel.transfers);
    cells[SENT_WEIGHT] = this.#sentWeight = this.#weight;
    Atomics.store(cells, SENT, (this.#sentCount = this.#count));
    // The reader sets READER and then reads SENT. This does the reverse, so no wake-up is lost.
    if (Atomics.compareExchange(cells, READER, Reader.asleep, Reader.awake) === Reader.asleep) {
      Atomics.notify(cells, READER);
    }
  }

  /** Returns the message's weight, or 0 if it has to go by the port. */
  #putInRing(target: number, name: MessageName, args: readonly unknown[], time: number): number {
    if (!this.#hasRoom()) {
      this.#readOffset = Atomics.load(this.#cells, READ_OFFSET);
      if (!this.#hasRoom()) return 0;
    }
    const values = this.#values;
    const start = this.#offset;
    values.begin(start + VALUES_AT, start + this.#largestRecord);
    if (!values.write(target) || !values.write(time) || !values.writeArguments(args)) return 0;
    const weight = MESSAGE_WEIGHT + values.weight;
    this.#words[(start >> 2) + WEIGHT_WORD] = weight;
    this.#bytes[start + NAME_AT] = CODES.get(name) ?? MESSAGE_NAMES.length;
    this.#words[(start >> 2) + NEXT_WORD] = this.#offset = this.#offsetAfter(values.offset);
    // Stamp the next slot too, or the reader could mistake old bytes there for the next number.
    this.#words[start >> 2] = this.#words[this.#offset >> 2] = this.#count + 1;
    return weight;
  }

  /** Returns the offset of the next record. A record never wraps around the end of the ring. */
  #offsetAfter(end: number): number {
    const next = (end + 7) & ~7;
    if (next + this.#largestRecord > this.#ringBytes) return 0;
    if (next < this.#usualBytes) return next;
    this.#readOffset = Atomics.load(this.#cells, READ_OFFSET);
    const unreadBytes = next - this.#readOffset;
    return unreadBytes > 0 && unreadBytes < this.#usualBytes / 4 ? 0 : next;
  }

  /** Whether the ring fits the largest record, a skipped end of the ring, and the next number. */
  #hasRoom(): boolean {
    const ahead = this.#readOffset - this.#offset;
    return (ahead > 0 ? ahead : ahead + this.#ringBytes) > 2 * this.#largestRecord + 8;
  }

  #putInParcel(target: number, name: MessageName, given: readonly unknown[], time: number): number {
    const parcel = (this.#parcel ??= new Parcel());
    const [args, argumentsWeight] = parcel.pack(given);
    const weight = Math.min(MESSAGE_WEIGHT + argumentsWeight, MAX_MESSAGE_WEIGHT);
    parcel.messages.push({ target, name, args, weight, time });
    return weight;
  }
}
