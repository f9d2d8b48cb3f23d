import { isAbsolute } from "node:path";
import process from "node:process";
import { pinGrants, restrictionFlags } from "./restrictions.js";

/** A module that `NODE_OPTIONS` has Node load first, as in `--require ./setup.cjs`. */
export interface Preload {
  readonly flag: "--require" | "--import" | "--loader";
  readonly specifier: string;
}

const FLAGS = new Map<string, Preload["flag"]>([
  ["-r", "--require"],
  ["--require", "--require"],
  ["--import", "--import"],
  ["--loader", "--loader"],
  ["--experimental-loader", "--loader"],
  ["--experimental_loader", "--loader"],
]);

/** Where the process may have started. `chdir` leaves the shell's `PWD` as it was. */
export const startFolders = [workingDirectory(), process.env.PWD].filter(
  (folder): folder is string => folder !== undefined && isAbsolute(folder),
);

/**
 * Calls `start`, which creates a `Worker`, with the flags that give the worker this thread's
 * restrictions. During the call, preloads other than a package resolver are removed from
 * `NODE_OPTIONS` and passed to `start`. Otherwise the worker would load them again from the current
 * working directory, and a failure there would end it before it could tell a blocked loop why.
 */
export function startThread<Result>(
  start: (execArgv: string[], removed: Preload[]) => Result,
  folders: readonly string[] = startFolders,
): Result {
  const original = process.env.NODE_OPTIONS;
  const execArgv = restrictionFlags(folders);
  const given = split(original ?? "");
  const words = pinGrants(given, folders);
  const kept: string[] = [];
  const removed: Preload[] = [];
  for (let word; (word = words.shift()) !== undefined;) {
    const [, name = word, value] = /^(--[\w-]+)=([^]*)$/.exec(word) ?? [];
    const flag = FLAGS.get(name);
    if (flag === undefined) {
      kept.push(word);
      continue;
    }
    const preload = { flag, specifier: value ?? words.shift() ?? "" };
    if (isPackageResolver(preload)) kept.push(name, preload.specifier);
    else removed.push(preload);
  }
  if (kept.join(" ") === given.join(" ")) return start(execArgv, removed);

  // The Worker's `env` option is no use: with it, Node refuses flags such as --max-old-space-size.
  process.env.NODE_OPTIONS = kept.map(quote).join(" ");
  try {
    return start(execArgv, removed);
  } finally {
    process.env.NODE_OPTIONS = original;
  }
}

/** Splits `NODE_OPTIONS` as Node does: at spaces, except in double quotes, where `\` escapes. */
function split(options: string): string[] {
  return (options.match(/(?:"(?:\\[^]|[^"\\])*"|[^ "])+/g) ?? []).map((word) =>
    word.replace(/"((?:\\[^]|[^"\\])*)"/g, (_, inner: string) => inner.replace(/\\([^])/g, "$1")),
  );
}

function quote(word: string): string {
  return `"${word.replace(/["\\]/g, "\\$&")}"`;
}

/** Whether this is Yarn's Plug'n'Play loader, which imports need. Its path is absolute. */
function isPackageResolver({ specifier }: Preload): boolean {
  return /[\\/]\.pnp\.(?:c?js|loader\.mjs)$/.test(specifier);
}

function workingDirectory(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It was deleted, which must not keep the library from loading.
    return undefined;
  }
}
