import { constants, type Stats } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { LacewingError } from "../util/errors.js";

export interface OpenFile {
  readonly handle: FileHandle;
  readonly stats: Stats;
}

/** Opens a regular file. The size is that of what was opened, whatever happens to the name later. */
export async function openFile(path: string): Promise<OpenFile> {
  // Without O_NONBLOCK, a named pipe would hold one of Node's few file threads for ever.
  const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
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
