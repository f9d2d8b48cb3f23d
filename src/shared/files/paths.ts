import { statSync, type Stats } from "node:fs";
import { tmpdir } from "node:os";
import { resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { invalidArgument } from "../../util/errors.js";
import { isUrl } from "../../util/type-guards.js";

/** A path, or a `file:` URL such as `new URL("page.html", import.meta.url)`. */
export type FilePath = string | URL;

export function pathText(path: FilePath): string {
  if (typeof path === "string") return path;
  if (isUrl(path) && path.protocol === "file:") return fileURLToPath(path.href);
  throw invalidArgument("A path", "a string or a file: URL", path);
}

/** Resolves a path now, since the working directory may change before the I/O thread opens it. */
export function absolutePath(path: FilePath): string {
  const text = pathText(path);
  if (text.includes("\0")) throw invalidArgument("A path", "free of NUL characters", text);
  return resolve(text);
}

function statOf(path: FilePath): Stats | undefined {
  const text = pathText(path);
  try {
    return statSync(text, { throwIfNoEntry: false });
  } catch {
    // A name that is too long, a loop of links or a forbidden folder: nothing is there for us.
    return undefined;
  }
}

/** Whether a file is at `path`. False for a folder. */
export function fileExists(path: FilePath): boolean {
  return statOf(path)?.isFile() ?? false;
}

/** Whether a folder is at `path`. False for a file. */
export function pathExists(path: FilePath): boolean {
  return statOf(path)?.isDirectory() ?? false;
}

/** The file's size in bytes, or -1 when there is no such file. */
export function fileSize(path: FilePath): number {
  const stats = statOf(path);
  return stats?.isFile() ? stats.size : -1;
}

/** When the file last changed, or `undefined` when there is no such file. */
export function fileLastModified(path: FilePath): Date | undefined {
  const stats = statOf(path);
  return stats?.isFile() ? stats.mtime : undefined;
}

/** The system's folder for temporary files, with its trailing separator. */
export function tempPath(): string {
  const folder = tmpdir();
  return folder.endsWith(sep) ? folder : folder + sep;
}
