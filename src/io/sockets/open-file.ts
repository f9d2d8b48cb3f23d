import { constants, type Stats } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { isOpenAt } from "../../shared/files/public-files.js";
import { LacewingError } from "../../util/errors.js";

export interface OpenFile {
  readonly handle: FileHandle;
  readonly stats: Stats;
}

/**
 * Opens a regular file. The size is that of what was opened, whatever happens to the name later.
 * A `vetted` path was found to hold no link, and counts as missing if one has been put in since.
 */
export async function openFile(path: string, vetted = false): Promise<OpenFile> {
  // Without O_NONBLOCK, a named pipe would hold one of Node's few file threads for ever.
  const flags = constants.O_RDONLY | constants.O_NONBLOCK | (vetted ? constants.O_NOFOLLOW : 0);
  const handle = await open(path, flags);
  try {
    if (vetted && !isOpenAt(handle.fd, path))
      throw new LacewingError("ELOOP", `${path} has changed`);
    const stats = await handle.stat();
    if (!stats.isFile()) throw new LacewingError("EISDIR", `${path} is not a regular file`);
    return { handle, stats };
  } catch (error) {
    await handle.close();
    throw error;
  }
}

export function closeFile(file: OpenFile): void {
  // A file that was only read has nothing to lose.
  file.handle.close().catch(() => undefined);
}

/** Reads from `start`. Returns fewer than `length` bytes only if the file ends first. */
export async function readBytes(file: OpenFile, start: number, length: number): Promise<Buffer> {
  // Not from Node's buffer pool: a small buffer that is kept would keep the whole pool.
  const buffer = Buffer.allocUnsafeSlow(length);
  let done = 0;
  while (done < length) {
    const { bytesRead } = await file.handle.read(buffer, done, length - done, start + done);
    if (bytesRead === 0) break;
    done += bytesRead;
  }
  return buffer.subarray(0, done);
}
