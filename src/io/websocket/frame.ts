// A server's messages as they go on the wire (RFC 6455, section 5.2): whole, and with no mask.

const TEXT = 0x81;
const BINARY = 0x82;

export function frameLength(payloadBytes: number): number {
  return payloadBytes + (payloadBytes < 126 ? 2 : payloadBytes < 65_536 ? 4 : 10);
}

/** Writes the frame at the start of `target`, which has room for its `frameLength`. */
export function writeFrame(target: Buffer, data: string | Buffer, payloadBytes: number): void {
  const start = frameLength(payloadBytes) - payloadBytes;
  target[0] = typeof data === "string" ? TEXT : BINARY;
  target[1] = start === 2 ? payloadBytes : start === 4 ? 126 : 127;
  if (start === 4) target.writeUInt16BE(payloadBytes, 2);
  if (start === 10) target.writeBigUInt64BE(BigInt(payloadBytes), 2);
  if (typeof data === "string") target.write(data, start, payloadBytes);
  else target.set(data, start);
}

/** A message that is framed once, to be written to any number of sockets. */
export class Frame {
  readonly data: string | Buffer;
  readonly payloadBytes: number;
  #bytes: Buffer | undefined;

  constructor(data: string | Buffer) {
    this.data = data;
    this.payloadBytes = Buffer.byteLength(data);
  }

  get bytes(): Buffer {
    if (this.#bytes !== undefined) return this.#bytes;
    // Not from Node's buffer pool: a small frame that waits for a slow peer would pin a slab.
    this.#bytes = Buffer.allocUnsafeSlow(frameLength(this.payloadBytes));
    writeFrame(this.#bytes, this.data, this.payloadBytes);
    return this.#bytes;
  }
}
