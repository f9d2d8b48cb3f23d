// A server's messages as they go on the wire (RFC 6455, section 5.2): whole, and with no mask.

export const TEXT = 0x81;
export const BINARY = 0x82;
export const PING = 0x89;
export const PONG = 0x8a;

/** What a socket is given to send. A `Frame` is shared with other sockets. */
export type Message = string | Buffer | Frame;

export function payloadBytesOf(message: Message): number {
  if (typeof message === "string") return Buffer.byteLength(message);
  return message instanceof Frame ? message.payloadBytes : message.length;
}

export function frameLength(payloadBytes: number): number {
  return payloadBytes + (payloadBytes < 126 ? 2 : payloadBytes < 65_536 ? 4 : 10);
}

/** Writes a frame's head at the offset `at`, and returns the offset of its payload. */
export function writeHead(target: Buffer, at: number, first: number, payloadBytes: number): number {
  const length = frameLength(payloadBytes) - payloadBytes;
  target[at] = first;
  target[at + 1] = length === 2 ? payloadBytes : length === 4 ? 126 : 127;
  if (length === 4) target.writeUInt16BE(payloadBytes, at + 2);
  if (length === 10) target.writeBigUInt64BE(BigInt(payloadBytes), at + 2);
  return at + length;
}

/** Writes a frame at the offset `at`, where its `frameLength` fits. Returns where it ends. */
export function writeFrame(
  target: Buffer,
  at: number,
  data: string | Buffer,
  payloadBytes: number,
): number {
  const start = writeHead(target, at, typeof data === "string" ? TEXT : BINARY, payloadBytes);
  if (typeof data === "string") target.write(data, start, payloadBytes);
  else target.set(data, start);
  return start + payloadBytes;
}

/** A message that is framed once, to be written to any number of sockets. */
export class Frame {
  readonly data: string | Buffer;
  readonly payloadBytes: number;
  #bytes: Buffer | undefined;

  static of(message: Message): Frame {
    return message instanceof Frame ? message : new Frame(message);
  }

  constructor(data: string | Buffer) {
    this.data = data;
    this.payloadBytes = Buffer.byteLength(data);
  }

  get bytes(): Buffer {
    if (this.#bytes !== undefined) return this.#bytes;
    // Not from Node's buffer pool: a small frame that waits for a slow peer would pin a slab.
    this.#bytes = Buffer.allocUnsafeSlow(frameLength(this.payloadBytes));
    writeFrame(this.#bytes, 0, this.data, this.payloadBytes);
    return this.#bytes;
  }

  get payload(): Buffer {
    const { bytes } = this;
    return bytes.subarray(bytes.length - this.payloadBytes);
  }
}
