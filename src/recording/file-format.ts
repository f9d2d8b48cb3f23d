// A file is a head, and then chunks.
//
//   head   "LACEWING-REC", the format's version (4 bytes), and how many bytes are complete (8)
//   chunk  its length (4), the start of its SHA-256 (8), and gzip of entries as bridge/values.ts
//          writes arguments
//
// Numbers are big-endian. The head's count is raised after each chunk. So a process that is killed
// leaves a valid file, whatever it was writing, and a file that was cut later does not pass for one.
import { createHash } from "node:crypto";

export const MAGIC = Buffer.from("LACEWING-REC", "latin1");
export const FORMAT_VERSION = 1;
export const COMPLETE_AT = MAGIC.length + 4;
export const HEAD_BYTES = COMPLETE_AT + 8;
export const CHUNK_HEAD_BYTES = 12;

export function encodeHead(completeBytes: number): Buffer {
  const head = Buffer.concat([MAGIC], HEAD_BYTES);
  head.writeUInt32BE(FORMAT_VERSION, MAGIC.length);
  head.writeBigUInt64BE(BigInt(completeBytes), COMPLETE_AT);
  return head;
}

export function isRecording(start: Buffer): boolean {
  return start.subarray(0, MAGIC.length).equals(MAGIC);
}

export function checksumOf(compressed: Buffer): Buffer {
  return createHash("sha256").update(compressed).digest().subarray(0, 8);
}

export function encodeChunk(compressed: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(compressed.length);
  return Buffer.concat([length, checksumOf(compressed), compressed]);
}
