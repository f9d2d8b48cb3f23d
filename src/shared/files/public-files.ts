// The rules for which files of a folder may be served. Both the I/O thread (asynchronously) and a
// site's `pages` (synchronously) use them.
import { existsSync, fstatSync, lstatSync, readlinkSync, realpathSync } from "node:fs";
import { isAbsolute, relative, sep } from "node:path";
import { codeOf } from "../../util/errors.js";

/** On Windows a colon names a drive, or a hidden stream of a file. */
const UNSERVABLE = process.platform === "win32" ? /[\\:\p{Cc}]/u : /[\\\p{Cc}]/u;
const MISSING_CODES = ["ENOENT", "ENOTDIR", "EISDIR", "ENAMETOOLONG", "ELOOP", "ENXIO", "EINVAL"];
const FD_LINKS = findFdLinks();

/** Whether a file or folder of this name may be served. `..` is a dotfile like any other. */
export function isPublicName(name: string): boolean {
  return (!name.startsWith(".") || name === ".well-known") && !UNSERVABLE.test(name);
}

/**
 * The names that lead from a folder to a path, if it is inside and all of them are public. Both are
 * real paths, so these are the file's true names: free of links, short names and changes of case.
 */
export function trueNames(realRoot: string, realPath: string): string[] | undefined {
  const inner = relative(realRoot, realPath);
  const names = inner === "" ? [] : inner.split(sep);
  return !isAbsolute(inner) && names.every(isPublicName) ? names : undefined;
}

/** O_NOFOLLOW guards only the last name. Linux can also tell if a folder above it was swapped. */
export function isOpenAt(descriptor: number, path: string): boolean {
  if (FD_LINKS === "missing") return true;
  if (FD_LINKS === "forbidden") return isStillAt(descriptor, path);
  const opened = readlinkSync(`/proc/self/fd/${descriptor}`).replace(/ \(deleted\)$/, "");
  // Some file systems ignore case, and give a name back as it was first written.
  return opened.toLowerCase() === path.toLowerCase();
}

function isStillAt(descriptor: number, path: string): boolean {
  if (realpathSync.native(path) !== path) return false;
  const opened = fstatSync(descriptor, { bigint: true });
  const named = lstatSync(path, { bigint: true });
  return opened.dev === named.dev && opened.ino === named.ino;
}

function findFdLinks(): "readable" | "missing" | "forbidden" {
  try {
    return process.platform === "linux" && existsSync("/proc/self/fd") ? "readable" : "missing";
  } catch {
    // Under a permission model even asking throws.
    return "forbidden";
  }
}

/** Whether an error only says that no regular file has that name. */
export function isMissing(error: unknown): boolean {
  return MISSING_CODES.includes(codeOf(error) ?? "");
}
