import type { Stats } from "node:fs";
import { lstat, realpath } from "node:fs/promises";
import { join, sep } from "node:path";
import { isMissing, isPublicName, trueNames } from "../../shared/files/public-files.js";
import { system } from "../thread/system.js";

export interface Located {
  /** The real path, with all symbolic links resolved. */
  readonly path: string;
  /** The real path's segments below the root. They may differ from the requested ones. */
  readonly names: readonly string[];
  readonly stats: Stats;
}

/** Look-ups that have not begun. A running look-up could miss an edit, so it is never shared. */
const planned = new Map<string, Promise<Located | undefined>>();

/**
 * Resolves `names` below `root`. Returns `undefined` unless the result is inside `root`, and both
 * the requested and the real names are public. Calls in one loop iteration share a look-up, because
 * a look-up costs more than sending a cached file.
 */
export function locate(root: string, names: readonly string[]): Promise<Located | undefined> {
  if (!names.every(isPublicName)) return Promise.resolve(undefined);
  const inner = names.join(sep);
  const key = `${system.threadKey()}\0${root}\0${inner}`;
  let lookUp = planned.get(key);
  if (lookUp === undefined) {
    lookUp = new Promise<void>((resolve) => system.setImmediate(resolve)).then(() => {
      planned.delete(key);
      return inspect(root, names);
    });
    planned.set(key, lookUp);
  }
  return lookUp;
}

async function inspect(root: string, asked: readonly string[]): Promise<Located | undefined> {
  try {
    const named = join(root, asked.join(sep));
    const path = await realpath(named);
    // The root is resolved each time, since a deployment may swap a link to it.
    const names = path === named ? asked : trueNames(await realpath(root), path);
    return names && { path, names, stats: await lstat(path) };
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}
