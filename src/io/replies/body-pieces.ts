import { LacewingError } from "../../util/errors.js";
import { closeFile, readBytes } from "../sockets/open-file.js";
import type { FileSpan } from "../sockets/stream-writer.js";
import type { ByteRange } from "./conditions.js";

/** Part of a body whose length is known. */
export type Piece = Buffer | FileSpan;

export function lengthOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}

export function cut(piece: Piece, { start, length }: ByteRange): Piece {
  if (Buffer.isBuffer(piece)) return piece.subarray(start, start + length);
  return { file: piece.file, start: piece.start + start, length };
}

/** Reads all pieces into one buffer. The files stay open. */
export async function readAll(pieces: readonly Piece[]): Promise<Buffer> {
  const buffers: Buffer[] = [];
  for (const piece of pieces) {
    const bytes = "file" in piece ? await readBytes(piece.file, piece.start, piece.length) : piece;
    if (bytes.length < piece.length) {
      throw new LacewingError("LW_FILE_CHANGED", "a file shrank while being read");
    }
    buffers.push(bytes);
  }
  return Buffer.concat(buffers);
}

export function closeAll(pieces: readonly Piece[]): void {
  for (const piece of pieces) if ("file" in piece) closeFile(piece.file);
}
