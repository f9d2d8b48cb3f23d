import { KiB } from "../../util/bytes.js";

export const HANDSHAKE_RECORD = 0x16;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME_EXTENSION = 0;
/** Real ones have 2 KiB or so, and more only with a session ticket that holds a certificate. */
const LARGEST_HELLO = 64 * KiB;

/**
 * Finds the name that a client asks for (SNI) in its first bytes. It judges nothing: what it cannot
 * read has no name, and OpenSSL then says what is wrong with it.
 */
export class HelloReader {
  /** Every byte so far, for OpenSSL to read again. */
  received: Buffer = Buffer.alloc(0);
  /** In lower case. Known once `add` has given true. */
  serverName: string | undefined;
  #nextRecord = 0;
  #message: Buffer = Buffer.alloc(0);

  /** Gives true when more bytes would tell no more. */
  add(chunk: Buffer): boolean {
    const received = (this.received = Buffer.concat([this.received, chunk]));
    const pieces = [this.#message];
    let isLast = received.length > LARGEST_HELLO;
    while (received.length >= this.#nextRecord + RECORD_HEADER_BYTES) {
      const start = this.#nextRecord + RECORD_HEADER_BYTES;
      const end = start + received.readUInt16BE(start - 2);
      const isPiece = received[this.#nextRecord] === HANDSHAKE_RECORD && end > start;
      isLast ||= !isPiece;
      if (!isPiece || end > received.length) break;
      pieces.push(received.subarray(start, end));
      this.#nextRecord = end;
    }
    if (pieces.length > 1) this.#message = Buffer.concat(pieces);

    const message = this.#message;
    if (message.length < MESSAGE_HEADER_BYTES) return isLast;
    const end = MESSAGE_HEADER_BYTES + message.readUIntBE(1, 3);
    if (message.length < end) return isLast || end > LARGEST_HELLO;
    this.serverName = serverNameIn(message.subarray(MESSAGE_HEADER_BYTES, end));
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

/** A field that begins with its length, and what follows it. Both are cut short with `bytes`. */
function splitField(bytes: Buffer, lengthBytes: number): [field: Buffer, rest: Buffer] {
  const end = lengthBytes + (bytes.length < lengthBytes ? 0 : bytes.readUIntBE(0, lengthBytes));
  return [bytes.subarray(lengthBytes, end), bytes.subarray(end)];
}
