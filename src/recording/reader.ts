import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { ValueReader } from "../bridge/values.js";
import { explain, LacewingError } from "../util/errors.js";
import { Kind, type Entry, type Header } from "./entries.js";
import {
  checksumOf,
  CHUNK_HEAD_BYTES,
  COMPLETE_AT,
  FORMAT_VERSION,
  HEAD_BYTES,
  isRecording,
  MAGIC,
} from "./file-format.js";

/** Reads a recording's entries, one chunk in memory at a time. It checks the whole file first. */
export class RecordingReader {
  readonly header: Header;
  readonly fileBytes: number;
  readonly #path: string;
  #file: number | undefined;
  #position = HEAD_BYTES;
  #values: ValueReader | undefined;
  #chunkEnd = 0;

  constructor(path: string) {
    this.#path = path;
    try {
      this.#file = openSync(path, "r");
      this.fileBytes = this.#checkHead(fstatSync(this.#file).size);
      while (this.#readChunk() !== undefined);
      this.#position = HEAD_BYTES;
      const [kind, header] = this.next() ?? [];
      if (kind !== Kind.header) throw this.#bad("is damaged: it has no header");
      this.header = header as Header;
    } catch (error) {
      this.close();
      throw error instanceof LacewingError ? error : explain(error, "Cannot read the recording");
    }
  }

  /** Returns `undefined` at the end. */
  next(): Entry | undefined {
    try {
      if (this.#values === undefined || this.#values.offset >= this.#chunkEnd) this.#openChunk();
      return this.#values?.readArguments() as Entry | undefined;
    } catch (error) {
      throw error instanceof LacewingError
        ? error
        : this.#bad("is damaged: an entry is unreadable");
    }
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = this.#values = undefined;
  }

  /** Returns how many bytes are complete. */
  #checkHead(size: number): number {
    const head = this.#read(0, Math.min(size, HEAD_BYTES));
    if (!isRecording(head)) throw this.#bad("is not a recording of lacewing-ts");
    if (size < HEAD_BYTES) throw this.#bad("is cut short");
    const version = head.readUInt32BE(MAGIC.length);
    if (version !== FORMAT_VERSION)
      throw this.#bad(`has the format ${version}, which needs a later release of lacewing-ts`);
    const completeBytes = Number(head.readBigUInt64BE(COMPLETE_AT));
    if (size >= completeBytes) return completeBytes;
    throw this.#bad(`is cut short: it has ${size} of its ${completeBytes} bytes`);
  }

  #readChunk(): Buffer | undefined {
    const start = this.#position;
    if (start === this.fileBytes || this.#file === undefined) return undefined;
    const head = this.#read(start, CHUNK_HEAD_BYTES);
    const length = head.readUInt32BE();
    this.#position = start + CHUNK_HEAD_BYTES + length;
    const fits = this.#position <= this.fileBytes;
    const chunk = fits ? this.#read(start + CHUNK_HEAD_BYTES, length) : undefined;
    if (chunk !== undefined && checksumOf(chunk).equals(head.subarray(4))) return chunk;
    throw this.#bad(`is damaged, from byte ${start} on`);
  }

  #openChunk(): void {
    const chunk = this.#readChunk();
    if (chunk === undefined) {
      this.close();
      return;
    }
    // A copy, since the reader counts from the start of the memory.
    const { buffer, length } = new Uint8Array(gunzipSync(chunk));
    // Not pooled, since a hook may keep a buffer or transfer its memory.
    this.#values = new ValueReader(buffer, (size) => Buffer.allocUnsafeSlow(size));
    this.#chunkEnd = length;
  }

  #read(position: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    for (let done = 0, count = 1; done < length && count > 0; done += count)
      count = readSync(this.#file ?? -1, bytes, done, length - done, position + done);
    return bytes;
  }

  #bad(what: string): LacewingError {
    return new LacewingError("LW_BAD_RECORDING", `${this.#path} ${what}.`);
  }
}
