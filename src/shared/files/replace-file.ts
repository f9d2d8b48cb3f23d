import { randomUUID } from "node:crypto";
import { lstatSync, renameSync, rmSync } from "node:fs";
import { rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf } from "../../util/errors.js";

/** Renames a file, in place of any at `destination`, even one that is being read. */
export function replaceFileSync(source: string, destination: string): void {
  try {
    renameSync(source, destination);
  } catch (error) {
    if (!isInUse(destination, error)) throw error;
    replaceOpenFile(source, destination);
  }
}

export async function replaceFile(source: string, destination: string): Promise<void> {
  try {
    await rename(source, destination);
  } catch (error) {
    if (!isInUse(destination, error)) throw error;
    replaceOpenFile(source, destination);
  }
}

/** Windows gives the same error for a folder, which must stay where it is. */
function isInUse(path: string, error: unknown): boolean {
  if (process.platform !== "win32" || codeOf(error) !== "EPERM") return false;
  return lstatSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

/**
 * Windows refuses to rename onto an open file, but lets a file open in Node be moved or deleted.
 */
function replaceOpenFile(source: string, destination: string): void {
  // With a dot, so that a mounted folder does not serve it while its readers finish.
  const aside = join(dirname(destination), `.lacewing-${randomUUID()}`);
  renameSync(destination, aside);
  try {
    renameSync(source, destination);
  } catch (error) {
    renameSync(aside, destination);
    throw error;
  }
  rmSync(aside, { force: true });
}
