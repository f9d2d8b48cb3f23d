import type { Readable } from "node:stream";
import { KiB } from "../../util/bytes.js";

const SMALL_BYTES = 2 * KiB;
const NOTHING = Buffer.alloc(0);

/** Each piece costs an object and may keep a whole read alive, so queues limit their number too. */
export const MAX_WAITING_PIECES = 128;

/**
 * A stream bounds its buffer by bytes alone, and a peer can make each byte a TLS record or a DATA
 * frame. Once many small pieces wait, this asks the source to stop, and packs those that still come
 * into one buffer. That buffer is pushed once the earlier pieces have been read. A second call does
 * nothing.
 */
export function packSmallPieces(stream: Readable, onPiece?: () => void): void {
  if (Object.hasOwn(stream, "push")) return;
  const push = stream.push.bind(stream);
  const read = stream.read.bind(stream);
  let waiting = 0;
  let packed = NOTHING;
  let size = 0;

  const pack = (piece: Buffer): void => {
    if (size + piece.length > packed.length) {
      packed = Buffer.concat([packed], 2 * (size + piece.length));
    }
    packed.set(piece, size);
    size += piece.length;
  };
  const flush = (): void => {
    if (size === 0) return;
    const bytes = packed.subarray(0, size);
    packed = NOTHING;
    size = 0;
    push(bytes);
  };

  stream.push = (piece: Buffer | null): boolean => {
    onPiece?.();
    if (stream.readableLength === 0 && size === 0) waiting = 0;
    if (piece !== null && piece.length < SMALL_BYTES && ++waiting > MAX_WAITING_PIECES) {
      pack(piece);
      return false;
    }
    flush();
    return push(piece);
  };
  stream.read = (length?: number): unknown => {
    if (stream.readableLength === 0) flush();
    return read(length);
  };
}
