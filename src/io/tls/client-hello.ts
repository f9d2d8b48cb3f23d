import { KiB } from "../../util/bytes.js";

export const HANDSHAKE_RECORD = 0x16;
const MAJOR_VERSION = 3;
const CLIENT_HELLO = 1;
const RECORD_HEADER_BYTES = 5;
const LARGEST_RECORD = 16 * KiB;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME_EXTENSION = 0;
/** A real ClientHello has about 2 KiB. */
const LARGEST_HELLO = 64 * KiB;

/** Doubles its capacity, so that bytes that come one by one are not all copied each time. */
class GrowingBuffer {
  bytes: Buffer = Buffer.alloc(0);
  #room = this.bytes;

  append(chunk: Buffer): void {
    const length = this.bytes.length + chunk.length;
    if (length > this.#room.length) {
      this.#room = Buffer.concat([this.bytes], Math.max(length, 2 * this.#room.length));
    }
    chunk.copy(this.#room, this.bytes.length);
    this.bytes = this.#room.subarray(0, length);
  }
}

/**
 * Finds the name that a client asks for (SNI) in its first bytes. It validates nothing: input that
 * it cannot parse has no name, and OpenSSL then reports the fault.
 */
export class HelloReader {
  /** In lower case. Known once `add` has returned true. */
  serverName: string | undefined;
  readonly #received = new GrowingBuffer();
  readonly #message = new GrowingBuffer();
  #nextRecord = 0;

  /** Every byte so far, for OpenSSL to read again. */
  get received(): Buffer {
    return this.#received.bytes;
  }

  /** Returns true when no more bytes are needed. */
  add(chunk: Buffer): boolean {
    this.#received.append(chunk);
    const isLast = !this.#takeRecords() || this.received.length > LARGEST_HELLO;
    const message = this.#message.bytes;
    if (message.length < MESSAGE_HEADER_BYTES) return isLast;
    if (message[0] !== CLIENT_HELLO) return true;
    const end = MESSAGE_HEADER_BYTES + message.readUIntBE(1, 3);
    if (message.length < end) return isLast || end > LARGEST_HELLO;
    this.serverName = serverNameIn(message.subarray(MESSAGE_HEADER_BYTES, end));
    return true;
  }

  /**
   * Adds the complete records to the message. Returns false at a record that cannot belong to it.
   */
  #takeRecords(): boolean {
    const { received } = this;
    while (received.length >= this.#nextRecord + RECORD_HEADER_BYTES) {
      const at = this.#nextRecord;
      const length = received.readUInt16BE(at + 3);
      if (received[at] !== HANDSHAKE_RECORD || received[at + 1] !== MAJOR_VERSION) return false;
      if (length === 0 || length > LARGEST_RECORD) return false;
      const end = at + RECORD_HEADER_BYTES + length;
      if (end > received.length) break;
      this.#message.append(received.subarray(end - length, end));
      this.#nextRecord = end;
    }
    return true;
  }
}

function serverNameIn(hello: Buffer): string | undefined {
  const [, afterSession] = splitField(hello.subarray(VERSION_AND_RANDOM_BYTES), 1);
  const [, afterCiphers] = splitField(afterSession, 2);
  const [, afterCompression] = splitField(afterCiphers, 1);
  let [extensions] = splitField(afterCompression, 2);
  while (extensions.length >= 2) {
    const [content, rest] = splitField(extensions.subarray(2), 2);
    if (extensions.readUInt16BE(0) === SERVER_NAME_EXTENSION) {
      const [names] = splitField(content, 2);
      const [name] = splitField(names.subarray(1), 2);
      return name.toString("latin1").toLowerCase().replace(/\.$/, "");
    }
    extensions = rest;
  }
  return undefined;
}

/** Splits off a length-prefixed field. If `bytes` ends early, so do the results. */
function splitField(bytes: Buffer, lengthBytes: number): [field: Buffer, rest: Buffer] {
  const end = lengthBytes + (bytes.length < lengthBytes ? 0 : bytes.readUIntBE(0, lengthBytes));
  return [bytes.subarray(lengthBytes, end), bytes.subarray(end)];
}
