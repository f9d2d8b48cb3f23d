// A message's values as they lie in a ring: a tag of one byte, and what that tag calls for.
// Recordings hold values in this form too, so the reader must go on reading it as it is.
import { isBytes } from "../util/bytes.js";

const UNDEFINED = 0;
const NULL = 1;
const FALSE = 2;
const TRUE = 3;
const INTEGER = 4;
const FLOAT = 5;
// Each of the others has a length of 4 bytes.
const ASCII = 6;
/** UTF-8 would change a lone surrogate. */
const UTF16 = 7;
/** They start on a multiple of 8, since V8 copies shared memory byte by byte otherwise. */
const BYTES = 8;
const LIST = 9;
/** Names and values in turn. */
const RECORD = 10;

/** Room for a tag and a float, or for a tag, a length and padding. */
const LONGEST_HEAD = 12;
/** Up to this length a loop is faster than a call into Node. */
const SHORT = 32;

/** What an item of a list or a record counts for in the backlog, beside its text and bytes. */
export const ITEM_WEIGHT = 16;

/** Whether `value` is nothing but its fields, unlike a `Map`, a `Date` or a buffer. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** Writes values into a ring. Returns false for one that does not fit, or is not plain data. */
export class ValueWriter {
  /** Where the next value goes. */
  offset = 0;
  /** The backlog's count for all that was written since `begin`. */
  weight = 0;
  readonly #bytes: Buffer;
  readonly #view: DataView;
  #limit = 0;

  constructor(memory: ArrayBufferLike) {
    this.#bytes = Buffer.from(memory);
    this.#view = new DataView(memory);
  }

  /** Nothing will be written at `limit` or beyond. */
  begin(offset: number, limit: number): void {
    this.offset = offset;
    this.weight = 0;
    this.#limit = limit;
  }

  write(value: unknown): boolean {
    if (!this.#hasRoom(0)) return false;
    if (typeof value === "number") this.#number(value);
    else if (typeof value === "string") return this.#text(value);
    else if (value === undefined) this.#tag(UNDEFINED);
    else if (typeof value === "boolean") this.#tag(value ? TRUE : FALSE);
    else if (value === null) this.#tag(NULL);
    else if (isBytes(value)) return this.#copy(value);
    else if (Array.isArray(value)) return this.#list(value);
    else return isRecord(value) && this.#record(value);
    return true;
  }

  /** Like a list, except that a message's arguments add no `ITEM_WEIGHT`. */
  writeArguments(args: readonly unknown[]): boolean {
    this.#tag(args.length);
    for (const value of args) if (!this.write(value)) return false;
    return true;
  }

  #hasRoom(bytes: number): boolean {
    return this.offset + LONGEST_HEAD + bytes <= this.#limit;
  }

  #tag(tag: number): void {
    this.#bytes[this.offset++] = tag;
  }

  #head(tag: number, integer: number): void {
    this.#tag(tag);
    this.#view.setInt32(this.offset, integer, true);
    this.offset += 4;
  }

  #number(value: number): void {
    if (Object.is(value | 0, value)) {
      this.#head(INTEGER, value);
      return;
    }
    this.#tag(FLOAT);
    this.#view.setFloat64(this.offset, value, true);
    this.offset += 8;
  }

  #text(text: string): boolean {
    const { length } = text;
    if (!this.#hasRoom(3 * length)) return false;
    const isAscii = this.#writeAscii(text, this.offset + 5);
    this.#head(isAscii ? ASCII : UTF16, length);
    this.offset += isAscii ? length : this.#bytes.write(text, this.offset, 2 * length, "utf16le");
    this.weight += length;
    return true;
  }

  /** Returns false if `text` is not ASCII. */
  #writeAscii(text: string, start: number): boolean {
    const bytes = this.#bytes;
    const { length } = text;
    if (length > SHORT) return bytes.write(text, start, 3 * length) === length;
    let seen = 0;
    for (let at = 0; at < length; at++) seen |= bytes[start + at] = text.charCodeAt(at);
    return seen < 0x80;
  }

  #copy(bytes: Uint8Array): boolean {
    const { length } = bytes;
    if (!this.#hasRoom(length)) return false;
    this.#head(BYTES, length);
    const start = (this.offset + 7) & ~7;
    // A buffer that was transferred away is empty, and `set` would throw at it.
    if (length > 0) this.#bytes.set(bytes, start);
    this.offset = start + length;
    this.weight += length;
    return true;
  }

  #list(items: readonly unknown[]): boolean {
    const { length } = items;
    this.#head(LIST, length);
    this.weight += length * ITEM_WEIGHT;
    for (let at = 0; at < length; at++) if (!this.write(items[at])) return false;
    return true;
  }

  #record(record: Record<string, unknown>): boolean {
    const names = Object.keys(record);
    this.#head(RECORD, names.length);
    this.weight += 2 * names.length * ITEM_WEIGHT;
    for (const name of names) if (!this.write(name) || !this.write(record[name])) return false;
    return true;
  }
}

/** Reads values from a ring. They are copies, and share no memory with it. */
export class ValueReader {
  /** Where the next value is. */
  offset = 0;
  readonly #memory: ArrayBufferLike;
  readonly #bytes: Buffer;
  readonly #view: DataView;
  readonly #allocate: (length: number) => Buffer;
  /** Short strings, such as a datagram's host, repeat often, and making one is a call into Node. */
  readonly #recent = new Array<string>(256).fill("");

  constructor(memory: ArrayBufferLike, allocate: (length: number) => Buffer) {
    this.#memory = memory;
    this.#bytes = Buffer.from(memory);
    this.#view = new DataView(memory);
    this.#allocate = allocate;
  }

  read(): unknown {
    const tag = this.#view.getUint8(this.offset++);
    switch (tag) {
      case UNDEFINED:
        return undefined;
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case INTEGER:
        return this.#integer();
      case FLOAT:
        return this.#view.getFloat64(this.#skip(8), true);
      case ASCII:
        return this.#ascii(this.#integer());
      case UTF16:
        return this.#bytes.toString("utf16le", this.#skip(2 * this.#integer()), this.offset);
      case BYTES:
        return this.#copy(this.#integer());
      case LIST:
        return this.#items(this.#integer());
      case RECORD:
        return this.#record(this.#integer());
      default:
        throw new Error(`The bridge holds a value of the unknown kind ${tag}.`);
    }
  }

  readArguments(): unknown[] {
    return this.#items(this.#view.getUint8(this.offset++));
  }

  /** Returns where the skipped bytes begin. */
  #skip(length: number): number {
    return (this.offset += length) - length;
  }

  #integer(): number {
    return this.#view.getInt32(this.#skip(4), true);
  }

  #ascii(length: number): string {
    const bytes = this.#bytes;
    const start = this.#skip(length);
    if (length > SHORT) return bytes.toString("latin1", start, this.offset);
    const slot = (length * 31 + (bytes[this.offset - 1] ?? 0)) % this.#recent.length;
    const recent = this.#recent[slot] ?? "";
    let same = recent.length === length ? 0 : -1;
    while (same >= 0 && same < length && recent.charCodeAt(same) === bytes[start + same]) same++;
    if (same === length) return recent;
    return (this.#recent[slot] = bytes.toString("latin1", start, this.offset));
  }

  #copy(length: number): Buffer {
    this.offset = (this.offset + 7) & ~7;
    const start = this.#skip(length);
    const copy = this.#allocate(length);
    if (length > SHORT) copy.set(new Uint8Array(this.#memory, start, length));
    else for (let at = 0; at < length; at++) copy[at] = this.#view.getUint8(start + at);
    return copy;
  }

  #items(count: number): unknown[] {
    const items = new Array<unknown>(count);
    for (let at = 0; at < count; at++) items[at] = this.read();
    return items;
  }

  #record(count: number): unknown {
    const record: Record<string, unknown> = {};
    for (let left = count; left > 0; left--) {
      const name = this.read() as string;
      const value = this.read();
      // An assignment would take that name for the prototype.
      if (name !== "__proto__") record[name] = value;
      else
        Object.defineProperty(record, name, {
          value,
          enumerable: true,
          writable: true,
          configurable: true,
        });
    }
    return record;
  }
}
