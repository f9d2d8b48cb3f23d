import { receiveMessageOnPort } from "node:worker_threads";
import { isBytes, KiB } from "../util/bytes.js";
import { MESSAGE_NAMES, type Message } from "./messages.js";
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
import { ValueReader } from "./values.js";

/** `report` runs by itself after this much weight has been taken or handled. */
const REPORT_WEIGHT = 128 * KiB;
const HEAVY_MESSAGE = 32 * KiB;

/** The reader of a lane. */
export class Inbox {
  readonly #lane: Lane;
  readonly #cells: Int32Array;
  readonly #view: DataView;
  readonly #words: Int32Array;
  readonly #values: ValueReader;
  /** The remaining messages of the last parcel, in reverse order. */
  #unpacked: Message[] = [];
  #offset = 0;
  #taken = 0;
  #handledWeight = 0;
  #unreportedWeight = 0;

  /** `allocate` makes the buffers for the bytes in a message. */
  constructor(lane: Lane, allocate: (length: number) => Buffer) {
    this.#lane = lane;
    this.#cells = lane.cells;
    this.#view = new DataView(lane.memory);
    this.#words = new Int32Array(lane.memory);
    this.#values = new ValueReader(lane.memory, allocate);
  }

  /** How many messages can be taken now. */
  get waiting(): number {
    return (Atomics.load(this.#cells, SENT) - this.#taken) | 0;
  }

  /** The weight of all that was sent and is not yet handled. */
  get backlog(): number {
    return (Atomics.load(this.#cells, SENT_WEIGHT) - this.#handledWeight) | 0;
  }

  /**
   * Takes the next message; call it only if `waiting` is above 0. Returns `undefined` if the port
   * has yet to deliver the message, which never happens with Node's ports.
   */
  take(): Message | undefined {
    const number = (this.#taken + 1) | 0;
    const message = this.#words[this.#offset >> 2] === number ? this.#fromRing() : this.#fromPort();
    if (message === undefined) return undefined;
    this.#taken = number;
    this.#count(message);
    return message;
  }

  /** Takes a message off the backlog. */
  handled(message: Message): void {
    this.#handledWeight = (this.#handledWeight + message.weight) | 0;
    this.#count(message);
  }

  /** Tells the writer what has been taken and handled. Call it at the end of a run of messages. */
  report(): void {
    if (this.#unreportedWeight === 0) return;
    this.#unreportedWeight = 0;
    Atomics.store(this.#cells, READ_OFFSET, this.#offset);
    Atomics.store(this.#cells, HANDLED_WEIGHT, this.#handledWeight);
    Atomics.notify(this.#cells, HANDLED_WEIGHT);
  }

  /** Asks the writer for a wake-up. Returns false if a message is already waiting. */
  maySleep(): boolean {
    Atomics.compareExchange(this.#cells, READER, Reader.awake, Reader.asleep);
    return this.waiting === 0;
  }

  /**
   * After `maySleep`: blocks until a message is sent or the lane has ended. False on a time-out.
   */
  sleep(timeoutMs: number): boolean {
    return Atomics.wait(this.#cells, READER, Reader.asleep, timeoutMs) !== "timed-out";
  }

  /** As `sleep`, without blocking. It may resolve with nothing sent, and keeps no thread alive. */
  whenWoken(): Promise<unknown> {
    return Promise.resolve(Atomics.waitAsync(this.#cells, READER, Reader.asleep).value);
  }

  #count({ weight }: Message): void {
    if ((this.#unreportedWeight += weight) >= REPORT_WEIGHT) this.report();
  }

  #fromRing(): Message {
    const values = this.#values;
    const start = this.#offset;
    const name = MESSAGE_NAMES[this.#view.getUint8(start + NAME_AT)];
    if (name === undefined) throw new Error("The bridge holds a message with an unknown name.");
    const weight = this.#words[(start >> 2) + WEIGHT_WORD] ?? 0;
    values.offset = start + VALUES_AT;
    const target = values.read() as number;
    const time = values.read() as number;
    const args = values.readArguments();
    this.#offset = this.#words[(start >> 2) + NEXT_WORD] ?? 0;
    return { target, name, args, weight, time };
  }

  #fromPort(): Message | undefined {
    if (this.#unpacked.length === 0) {
      const parcel = receiveMessageOnPort(this.#lane.port)?.message as Message[] | undefined;
      this.#unpacked = parcel?.reverse() ?? [];
    }
    const message = this.#unpacked.pop();
    if (message === undefined) return undefined;
    // V8 checks the size of a thread's young buffers only when it allocates one, not when one is
    // transferred in. Without this, twice as many would pile up, and cause a full collection.
    if (message.weight >= HEAVY_MESSAGE) new ArrayBuffer(1);
    const { target, name, args, weight, time } = message;
    return { target, name, args: args.map(asBuffer), weight, time };
  }
}

/** Cloning makes a plain `Uint8Array` of a `Buffer`. */
function asBuffer(value: unknown): unknown {
  return isBytes(value) ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
}
