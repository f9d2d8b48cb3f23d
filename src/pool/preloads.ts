// A new thread resolves the preloads of NODE_OPTIONS from the current working directory, which may
// have changed since the process started.
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Preload } from "../pump/thread/start-thread.js";
import { codeOf } from "../util/errors.js";

/** Returns the flags that load `preloads` in a new thread. Any that is not found is left out. */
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
      // Try the next folder.
    }
  }
  return undefined;
}

/**
 * True for a URL, or a package that resolves from the working directory. Node then picks the
 * package's file for `import` itself.
 */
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
