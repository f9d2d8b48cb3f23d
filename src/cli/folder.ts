import type { FileOptions } from "../index.js";
import { usageError } from "./command.js";

export const FOLDER_FLAGS = {
  fallback: { type: "string" },
  header: { type: "string", multiple: true },
  "compressed-by-name": { type: "boolean" },
} as const;

export const FOLDER_HELP = `  --fallback FILE         The folder's page for paths with no file, for a single-page application
  --header "NAME: VALUE"  Sent with the folder's files. Repeat it for more
  --compressed-by-name    Sends game.wasm.br or game.js.gz as what it holds, for a Unity build`;

interface FolderFlags {
  fallback?: string;
  header?: string[];
  "compressed-by-name"?: boolean;
}

/** The options of the folder on the command line. A config file's folders have their own. */
export function readFolderFlags(flags: FolderFlags, folder: string | undefined): FileOptions {
  const given = Object.keys(FOLDER_FLAGS).find((name) => name in flags);
  if (folder === undefined && given !== undefined) {
    throw usageError(`--${given} is for a FOLDER. Name one, or set it in the file's serve_files.`);
  }
  const headers = new Map<string, string[]>();
  let cacheControl: string | undefined;
  for (const line of flags.header ?? []) {
    const [, name, value] = /^([^:\s]+):(.*)$/s.exec(line) ?? [];
    if (name === undefined || value === undefined) {
      throw usageError(`Write --header "NAME: VALUE"; got ${JSON.stringify(line)}.`);
    }
    // The command has no separate flag for Cache-Control.
    if (name.toLowerCase() === "cache-control") cacheControl = value.trim();
    else headers.set(name, [...(headers.get(name) ?? []), value.trim()]);
  }
  return {
    fallback: flags.fallback,
    compressedByName: flags["compressed-by-name"],
    headers: Object.fromEntries(headers),
    ...(cacheControl !== undefined && { cacheControl }),
  };
}
