import { readFileSync, statSync } from "node:fs";
import { dirname, parse as parsePath, resolve } from "node:path";
import { fileExists, LacewingError, type FilePath } from "../../index.js";
import { pathText } from "../../util/files.js";
import { decode } from "./decode.js";
import { messageOf } from "./mistakes.js";
import { parse } from "./parse.js";
import { warnOfQuotes } from "./quotes.js";
import type { Section } from "./tree.js";

const MAX_BYTES = 1024 * 1024;

/** `app.conf` for `app.js`: in the working directory, or else beside the program. */
export function defaultFile(): string | undefined {
  const program = process.argv[1];
  if (program === undefined) return undefined;
  const name = `${parsePath(program).name}.conf`;
  return [resolve(name), resolve(dirname(program), name)].find((path) => fileExists(path));
}

/** No file reads as an empty one. */
export function readConfig(file: FilePath | undefined): Section {
  if (file === undefined) return parse("", "(no config file)", {});
  const path = resolve(pathText(file));
  const root = parse(decode(readBytes(path), path), path, process.env);
  warnOfQuotes(root);
  return root;
}

function readBytes(path: string): Buffer {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is not a file");
    if (stats.size > MAX_BYTES) throw new Error("it is larger than 1 MiB");
    return readFileSync(path);
  } catch (cause) {
    const message = `${path}: Cannot read the config file (${messageOf(cause)}). Check the path.`;
    throw new LacewingError("LW_CONFIG_UNREADABLE", message, { cause });
  }
}
