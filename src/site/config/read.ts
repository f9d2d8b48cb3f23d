import { readFileSync, statSync } from "node:fs";
import { dirname, parse as parsePath, resolve } from "node:path";
import { fileExists, LacewingError, type FilePath } from "../../index.js";
import { pathText } from "../../shared/files/paths.js";
import { encodingOf } from "../text-files.js";
import { configError, messageOf, type Place } from "./errors.js";
import { parse } from "./parse.js";
import type { Section } from "./tree.js";

const MAX_BYTES = 1024 * 1024;

/** `app.conf` for `app.js`: in the working directory, or else beside the program. */
export function defaultFile(): string | undefined {
  const program = process.argv[1];
  if (program === undefined) return undefined;
  const name = `${parsePath(program).name}.conf`;
  return [resolve(name), resolve(dirname(program), name)].find((path) => fileExists(path));
}

/** Reads and parses a config file. Without a file, returns an empty configuration. */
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

/** The text of a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decode(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // A legacy code page cannot be told from another, so none is guessed.
    const [before = ""] = new TextDecoder(encoding).decode(bytes).split("\uFFFD");
    const line = before.split(/\r\n?|\n/).length;
    throw configError(
      { file, line },
      `This is not ${encoding.toUpperCase()}. Save the file as UTF-8.`,
    );
  }
}

/** A value, or an item of a list, that begins with a quote which is closed later. */
const QUOTED = /^(?:\[(?:[^"'`“”„‘’]*[\s,])?)?(["'`“”„‘’]).*["'`“”‘’]/;
/** Headers whose own syntax has quotes. */
const QUOTING_HEADERS = /^(?:etag|clear-site-data)$/i;

/**
 * Warns of ordinary quotes, which become part of a value and are seldom meant to. It writes
 * straight to standard error, because `process.emitWarning` prints nothing in a blocked loop.
 */
export function warnOfQuotes(section: Section): void {
  for (const setting of section.settings) {
    const { name, value, verbatim } = setting;
    const isMeant = QUOTING_HEADERS.test(name) || (name === "body" && value.startsWith("["));
    if (!verbatim && !isMeant) warnIfQuoted(setting, `the value of ${name}`, value);
  }
  for (const child of section.sections) {
    if (!child.verbatim) warnIfQuoted(child, `the argument of ${child.name}`, child.argument);
    warnOfQuotes(child);
  }
}

/** The text itself is not shown, since it may be a secret. */
function warnIfQuoted({ file, line }: Place, what: string, text: string): void {
  const quote = QUOTED.exec(text)?.[1];
  if (quote === undefined) return;
  console.warn(
    `lacewing-ts: ${file}:${line}: The quotes (${quote}) are part of ${what}. ` +
      "Remove them, or if they are meant, put the whole in triple quotes.",
  );
}
