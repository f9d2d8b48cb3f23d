import type { Stats } from "node:fs";
import { lstat, realpath } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import { setImmediate as endOfTurn } from "node:timers/promises";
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
    lookUp = endOfTurn().then(() => {
      planned.delete(key);
      return inspect(root, join(root, inner));
    });
    planned.set(key, lookUp);
  }
  return lookUp;
}

async function inspect(root: string, named: string): Promise<Located | undefined> {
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
