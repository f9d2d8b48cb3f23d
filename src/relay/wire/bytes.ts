// Nothing in this folder does I/O or uses Node, so that browsers can share it.

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export const NO_BYTES: Uint8Array = new Uint8Array(0);

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function textOf(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** The memory that a queued packet of this size is counted for, with its overhead. */
export function weightOf(bytes: number): number {
  return bytes + 128;
}

/** Concatenates the parts. A number is written as one byte. */
export function join(parts: readonly (number | Uint8Array)[]): Uint8Array {
  let size = 0;
  for (const part of parts) size += typeof part === "number" ? 1 : part.length;
  const bytes = new Uint8Array(size);
  let at = 0;
  for (const part of parts) {
    if (typeof part === "number") bytes[at] = part;
    else bytes.set(part, at);
    at += typeof part === "number" ? 1 : part.length;
  }
  return bytes;
}

export function u16(value: number): [low: number, high: number] {
  return [value & 0xff, value >> 8];
}

export function str8(text: string | Uint8Array): [length: number, bytes: Uint8Array] {
  const bytes = (typeof text === "string" ? utf8(text) : text).subarray(0, 255);
  return [bytes.length, bytes];
}

/** Reads a packet's body. It never throws: past the end it returns zeros and sets `overran`. */
export class Reader {
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get overran(): boolean {
    return this.#at > this.#bytes.length;
  }

  get hasMore(): boolean {
    return this.#at < this.#bytes.length;
  }

  u8(): number {
    return this.#bytes[this.#at++] ?? 0;
  }

  u16(): number {
    return this.u8() | (this.u8() << 8);
  }

  str8(): Uint8Array {
    const length = this.u8();
    return this.#bytes.subarray(this.#at, (this.#at += length));
  }

  rest(): Uint8Array {
    return this.#bytes.subarray(this.#at);
  }
}
