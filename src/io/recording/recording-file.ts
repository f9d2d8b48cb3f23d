import { open, rename, rm, stat, type FileHandle } from "node:fs/promises";
import { promisify } from "node:util";
import { constants, gzip } from "node:zlib";
import { encodeChunk, encodeHead, HEAD_BYTES, isRecording } from "../../recording/file-format.js";
import { LacewingError } from "../../util/errors.js";

const compress = promisify(gzip);

/** A recording's file, which is valid after each `append`. */
export class RecordingFile {
  readonly #handle: FileHandle;
  readonly #maxBytes: number;
  #bytes = HEAD_BYTES;

  /** An earlier recording is kept beside it, since a program that crashed is often started again. */
  static async create(path: string, maxBytes: number): Promise<RecordingFile> {
    const existing = await stat(path).catch(() => undefined);
    if (existing?.isCharacterDevice()) return new RecordingFile(await open(path, "w"), maxBytes);
    if (existing?.isFile() && existing.size === 0) await rm(path);
    else if (existing?.isFile() && (await holdsRecording(path)))
      await rename(path, `${path}.previous`);
    else if (existing !== undefined)
      throw new LacewingError("EEXIST", "it exists, and is no recording");
    return new RecordingFile(await open(path, "wx", 0o600), maxBytes);
  }

  private constructor(handle: FileHandle, maxBytes: number) {
    this.#handle = handle;
    this.#maxBytes = maxBytes;
  }

  /** One call at a time. */
  async append(entries: Buffer): Promise<void> {
    const chunk = encodeChunk(await compress(entries, { level: constants.Z_BEST_SPEED }));
    if (this.#bytes + chunk.length > this.#maxBytes)
      throw new Error(`its file has reached maxBytes (${this.#maxBytes})`);
    await this.#write(chunk, this.#bytes);
    await this.#write(encodeHead((this.#bytes += chunk.length)), 0);
  }

  close(): Promise<void> {
    return this.#handle.close();
  }

  async #write(bytes: Buffer, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      done += (await this.#handle.write(bytes, done, bytes.length - done, position + done))
        .bytesWritten;
    }
  }
}

async function holdsRecording(path: string): Promise<boolean> {
  const handle = await open(path, "r");
  try {
    return isRecording((await handle.read({ buffer: Buffer.alloc(HEAD_BYTES) })).buffer);
  } finally {
    await handle.close();
  }
}
