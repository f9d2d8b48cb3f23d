import { join, NO_BYTES, u16 } from "./bytes.js";

// A packet is a type byte and a body, as in a WebSocket's frame. TCP and UDP wrap it further.

/** A bit of the type byte. Over a WebSocket, it marks a packet as a blast. */
export const BLASTED = 0x08;
/** The most data that a blast carries. */
export const MAX_BLAST_BYTES = 65_475;
export const OPENING = Uint8Array.of(0);

export function asBlast(packet: Uint8Array): Uint8Array {
  return join([(packet[0] ?? 0) | BLASTED, packet.subarray(1)]);
}

export function toClientDatagram(packet: Uint8Array, senderId: number): Uint8Array {
  return join([packet[0] ?? 0, ...u16(senderId), packet.subarray(1)]);
}

export function toFrame(packet: Uint8Array): Uint8Array {
  const size = packet.length - 1;
  const sizeBytes = size < 254 ? 0 : size < 0xffff ? 2 : 4;
  const frame = new Uint8Array(packet.length + 1 + sizeBytes);
  frame.set(packet, 1 + sizeBytes);
  frame[0] = packet[0] ?? 0;
  frame[1] = sizeBytes === 0 ? size : sizeBytes === 2 ? 0xfe : 0xff;
  for (let at = 0; at < sizeBytes; at++) frame[2 + at] = size >>> (8 * at);
  return frame;
}

export type Framed =
  | { readonly kind: "incomplete" }
  | { readonly kind: "oversized"; readonly declaredBytes: number }
  | { readonly kind: "frame"; readonly typeByte: number; readonly body: Uint8Array };

const INCOMPLETE = { kind: "incomplete" } as const;

/** Splits a TCP stream into frames. Memory grows with the bytes received, not a declared size. */
export class FrameReader {
  readonly #maxBodyBytes: number;
  #buffer = NO_BYTES;
  #start = 0;
  #end = 0;

  constructor(maxBodyBytes: number) {
    this.#maxBodyBytes = maxBodyBytes;
  }

  /** Takes ownership of `chunk`. Bodies that were returned earlier stay valid. */
  push(chunk: Uint8Array): void {
    const waiting = this.#end - this.#start;
    if (waiting === 0) {
      [this.#buffer, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const larger = new Uint8Array(2 * (waiting + chunk.length));
      larger.set(this.#buffer.subarray(this.#start, this.#end));
      [this.#buffer, this.#start, this.#end] = [larger, 0, waiting];
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  next(): Framed {
    const [buffer, start] = [this.#buffer, this.#start];
    if (this.#end - start < 2) return INCOMPLETE;
    const mark = buffer[start + 1] ?? 0;
    const bodyAt = start + (mark === 0xff ? 6 : mark === 0xfe ? 4 : 2);
    if (this.#end < bodyAt) return INCOMPLETE;
    let size = mark < 0xfe ? mark : 0;
    for (let at = bodyAt - 1; at >= start + 2; at--) size = size * 256 + (buffer[at] ?? 0);
    if (size > this.#maxBodyBytes) return { kind: "oversized", declaredBytes: size };
    if (this.#end < bodyAt + size) return INCOMPLETE;
    this.#start = bodyAt + size;
    if (this.#start === this.#end) [this.#buffer, this.#start, this.#end] = [NO_BYTES, 0, 0];
    return {
      kind: "frame",
      typeByte: buffer[start] ?? 0,
      body: buffer.subarray(bodyAt, bodyAt + size),
    };
  }
}
