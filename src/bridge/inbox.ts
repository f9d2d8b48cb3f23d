import {
  BACKLOG,
  BYTES_SHIFT,
  COUNT_MASK,
  FIRST_MESSAGE,
  NAME_SHIFT,
  NO_ARGUMENTS,
  REPEATS_SHIFT,
  SAME_TARGET,
  type Batch,
  type Lane,
} from "./lane.js";

const NO_BATCH: Batch = [0, undefined];
const HEAVY_BATCH = 32 * 1024;
const NO_BYTES = new ArrayBuffer(0);

/** Unpacks batches one message at a time, each into a method call on the object it is meant for. */
export class Inbox {
  readonly #cells: Int32Array;
  readonly #receivers = new Map<number, object>();
  readonly #names: string[] = [];
  #batch = NO_BATCH;
  #cursor = FIRST_MESSAGE;
  #arenaOffset = 0;
  #previousTarget = 0;
  #previousArguments = NO_ARGUMENTS;

  constructor(lane: Lane) {
    this.#cells = lane.cells;
  }

  get hasMessage(): boolean {
    return this.#batch !== NO_BATCH;
  }

  register(id: number, receiver: object): void {
    this.#receivers.set(id, receiver);
  }

  /** Messages that are still under way to `id` will be dropped. */
  unregister(id: number): void {
    this.#receivers.delete(id);
  }

  /** Takes the next batch. The one before must be used up. */
  load(batch: Batch): void {
    this.#batch = batch;
    this.#cursor = FIRST_MESSAGE;
    this.#arenaOffset = 0;
    // V8 weighs a thread's young buffers only when one is allocated, and transferred ones never are.
    // Left to itself, it would let twice as many pile up, and then collect the whole heap.
    if (batch[0] >= HEAVY_BATCH) new ArrayBuffer(1);
  }

  dispatchNext(): void {
    const batch = this.#batch;
    let cursor = this.#cursor;
    let header = batch[cursor++] as number | string;
    if (typeof header === "string") {
      this.#names.push(header);
      header = batch[cursor++] as number;
    }
    const target = header & SAME_TARGET ? this.#previousTarget : (batch[cursor++] as number);
    const args = new Array<unknown>(header & COUNT_MASK);
    for (let index = 0; index < args.length; index++) {
      const isRepeat = header & (1 << (REPEATS_SHIFT + index));
      const value = isRepeat ? this.#previousArguments[index] : batch[cursor++];
      args[index] = header & (1 << (BYTES_SHIFT + index)) ? this.#bytes(value) : value;
    }
    // All state is settled before the receiver runs, because it may throw or close the pump.
    this.#cursor = cursor;
    this.#previousTarget = target;
    this.#previousArguments = args;
    if (cursor === batch.length) this.#finishBatch();
    this.invoke(target, this.#names[header >> NAME_SHIFT] ?? "", args);
  }

  invoke(target: number, name: string, args: readonly unknown[]): unknown {
    const receiver = this.#receivers.get(target) as Record<string, () => unknown> | undefined;
    if (receiver === undefined) return undefined;
    const method = receiver[name];
    if (method === undefined) throw new Error(`The receiver ${target} knows no message "${name}".`);
    return Reflect.apply(method, receiver, args);
  }

  #bytes(value: unknown): Buffer {
    if (typeof value !== "number") return Buffer.from(value as ArrayBuffer);
    const bytes = Buffer.from(this.#batch[1] ?? NO_BYTES, this.#arenaOffset, value);
    this.#arenaOffset += value;
    return bytes;
  }

  #finishBatch(): void {
    Atomics.sub(this.#cells, BACKLOG, this.#batch[0]);
    Atomics.notify(this.#cells, BACKLOG);
    this.#batch = NO_BATCH;
    this.#previousArguments = NO_ARGUMENTS;
  }
}
