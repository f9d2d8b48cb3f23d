import type { Stats } from "node:fs";
import { lstat, realpath } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import { isMissing } from "../open-file.js";

/** On Windows a colon names a drive, or a hidden stream of a file. */
const UNSERVABLE = process.platform === "win32" ? /[\\:\p{Cc}]/u : /[\\\p{Cc}]/u;

export interface Located {
  /** With no link left in it. */
  readonly path: string;
  readonly stats: Stats;
}

/** Whether a file or folder of this name may be served. `..` is a dotfile like any other. */
export function isPublicName(name: string): boolean {
  return (!name.startsWith(".") || name === ".well-known") && !UNSERVABLE.test(name);
}

/** What `names` lead to from `root`, if that is inside it and public both as named and in truth. */
export async function locate(root: string, names: readonly string[]): Promise<Located | undefined> {
  if (!names.every(isPublicName)) return undefined;
  const named = join(root, names.join(sep));
  try {
    const path = await realpath(named);
    if (path !== named) {
      // The root is resolved each time, since a deployment may swap a link to it.
      const inner = relative(await realpath(root), path);
      if (isAbsolute(inner) || !inner.split(sep).every(isPublicName)) return undefined;
    }
    return { path, stats: await lstat(path) };
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}
