import type { Stats } from "node:fs";
import { lstat, realpath } from "node:fs/promises";
import { join, sep } from "node:path";
import { setImmediate as endOfIteration } from "node:timers/promises";
import { isMissing, isPublicName, trueNames } from "../../shared/files/public-files.js";

export interface Located {
  /** With no link left in it. */
  readonly path: string;
  /** What leads to it from the root in truth, which may not be what was asked for. */
  readonly names: readonly string[];
  readonly stats: Stats;
}

/** Look-ups that have not begun. One that has may be too early for an edit, so is never joined. */
const planned = new Map<string, Promise<Located | undefined>>();

/**
 * What `names` lead to from `root`, if that is inside it and public both as named and in truth.
 * The calls of one turn of the loop share a look-up, which costs more than sending a cached file.
 */
export function locate(root: string, names: readonly string[]): Promise<Located | undefined> {
  if (!names.every(isPublicName)) return Promise.resolve(undefined);
  const inner = names.join(sep);
  const key = `${root}\0${inner}`;
  let lookUp = planned.get(key);
  if (lookUp === undefined) {
    lookUp = endOfIteration().then(() => {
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
