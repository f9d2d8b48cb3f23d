// A thread looks for the preloads of NODE_OPTIONS in today's working directory, which may no longer
// be the one in which the process found them.
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Preload } from "../pump/thread/start-thread.js";
import { codeOf } from "../util/errors.js";

/** The flags that give a new thread those of `preloads` that can be found. */
export function preloadFlags(preloads: readonly Preload[], folders: readonly string[]): string[] {
  return preloads.flatMap((preload) => {
    const found = locate(preload, folders);
    return found === undefined ? [] : [preload.flag, found];
  });
}

function locate({ flag, specifier }: Preload, folders: readonly string[]): string | undefined {
  const isImport = flag !== "--require";
  if (isImport && needsNoHelp(specifier)) return specifier;
  for (const folder of folders) {
    try {
      const file = resolveFrom(folder, specifier);
      return isImport ? pathToFileURL(file).href : file;
    } catch {
      // It may be in the next.
    }
  }
  return undefined;
}

/** A URL, or a package within reach. Node then picks the package's file for `import` itself. */
function needsNoHelp(specifier: string): boolean {
  if (/^[a-z][a-z\d+.-]+:/i.test(specifier)) return true;
  if (specifier.startsWith(".")) return false;
  try {
    resolveFrom(process.cwd(), specifier);
    return true;
  } catch (error) {
    return codeOf(error) === "ERR_PACKAGE_PATH_NOT_EXPORTED";
  }
}

function resolveFrom(folder: string, specifier: string): string {
  return createRequire(join(folder, "preload.js")).resolve(specifier);
}
