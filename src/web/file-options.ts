import type { Mount } from "../bridge/protocol/files.js";
import { checkOptions } from "../util/checks.js";
import { absolutePath, type FilePath } from "../util/files.js";

/** Options of `serveFiles`. */
export type FileOptions = Record<string, never>;

export function readMount(prefix: string, folder: FilePath, options: FileOptions): Mount {
  checkOptions("serveFiles", options, []);
  return { prefix, folder: absolutePath(folder) };
}
