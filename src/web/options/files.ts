import { realpathSync } from "node:fs";
import { join } from "node:path";
import type { FolderSettings } from "../../bridge/protocol/files.js";
import { absolutePath, fileExists, pathExists, type FilePath } from "../../shared/files/paths.js";
import { isPublicName, trueNames } from "../../shared/files/public-files.js";
import { readSegments } from "../../shared/http/request-path.js";
import { asGiven, flag, readOptions, text, type OptionTable } from "../../shared/options/table.js";
import { invalidArgument, LacewingError } from "../../util/errors.js";
import { checkHeaderName, checkHeaderValue, invalidHeader } from "../header-checks.js";

/** Options of `serveFiles`. */
export interface FileOptions {
  /** The file to send when a folder is requested, or several to try. Default: `"index.html"`. */
  index?: string | readonly string[] | false;
  /** Lists a folder that has no index file. Default: false. */
  listings?: boolean;
  /** Sends `NAME.br` or `NAME.gz` for `NAME` to clients that accept it. Default: true. */
  precompressed?: boolean;
  /** The `Cache-Control` header. Default: `"no-cache"`, so that browsers ask before each reuse. */
  cacheControl?: string;
  /** Extra headers for every file of the folder. A list sends the header several times. */
  headers?: Readonly<Record<string, string | readonly string[]>>;
  /**
   * For a single-page application: a file in the folder, such as `"index.html"`. It is sent when a
   * browser asks for a page that no file, route or hook answers.
   */
  fallback?: string;
  /**
   * Sends a file such as `game.wasm.br` with the content type of `game.wasm` and the matching
   * `Content-Encoding`, so that the browser decompresses it. Default: false.
   */
  compressedByName?: boolean;
}

const FILE_OPTIONS = {
  index: readIndexNames,
  listings: flag(false),
  precompressed: flag(true),
  cacheControl: (given, what) => checkHeaderValue("Cache-Control", text("no-cache")(given, what)),
  headers: readHeaders,
  fallback: asGiven<string | undefined>,
  compressedByName: flag(false),
} satisfies OptionTable<FileOptions>;

/** Headers that differ from one file or reply to the next. */
const PER_REPLY =
  /^(?:content-(?:length|range|encoding)|etag|last-modified|location|date|connection)$/;

const INDEX_NAME = /^(?!\.)[^/\\\p{Cc}]+$/u;

/** A folder and its options, for `request.serveFrom`. Create it once and reuse it. */
export class Folder {
  /** @internal */
  readonly settings: FolderSettings;

  constructor(path: FilePath, options: FileOptions = {}) {
    this.settings = readFolderSettings(path, options);
  }
}

export function readFolderSettings(folder: FilePath, options: FileOptions): FolderSettings {
  const { index, fallback, ...settings } = readOptions("serveFiles", options, FILE_OPTIONS);
  const path = readFolder(folder);
  return {
    ...settings,
    folder: path,
    indexNames: index,
    fallback: fallback === undefined ? undefined : readFallback(path, fallback),
  };
}

export function readPrefix(prefix: string): string {
  const segments = readSegments("A prefix", prefix);
  if (prefix.includes("//")) throw invalidArgument("A prefix", "without a doubled slash", prefix);
  return ["", ...segments].join("/");
}

function readFolder(folder: FilePath): string {
  // An unset variable must not publish the working directory.
  if (folder === "") throw invalidArgument("A folder", 'a path ("." for the current one)', folder);
  const path = absolutePath(folder);
  if (pathExists(path)) return path;
  if (fileExists(path)) {
    const message = `Cannot serve ${path}: it is a file. Name its folder, or use writeFile().`;
    throw new LacewingError("ENOTDIR", message);
  }
  const remedy = "Create it, or mend the path.";
  throw new LacewingError("ENOENT", `Cannot serve ${path}: no folder is found there. ${remedy}`);
}

function readHeaders(headers: unknown = {}): string[] {
  // A Map or a Headers would be read as an empty object.
  if (Object.prototype.toString.call(headers) !== "[object Object]") {
    throw invalidArgument("headers", "a plain object of names and values", headers);
  }
  return Object.entries(headers as Record<string, string | string[]>).flatMap(([name, values]) => {
    const lowerName = checkHeaderName(name);
    if (lowerName === "cache-control") {
      throw invalidHeader("headers cannot hold Cache-Control, which has an option of its own.");
    }
    if (PER_REPLY.test(lowerName)) {
      const remedy = lowerName === "content-encoding" ? "Use compressedByName." : "Leave it out.";
      throw invalidHeader(`headers cannot hold ${name}, which is set for each reply. ${remedy}`);
    }
    return [values].flat().flatMap((value) => [name, checkHeaderValue(name, value)]);
  });
}

function readFallback(folder: string, fallback: unknown): string[] {
  const parts = typeof fallback === "string" ? fallback.split("/") : [];
  const names = parts.filter((name) => name !== "" && name !== ".");
  if (names.length === 0 || !names.every(isPublicName)) {
    const expected = 'a file in the folder that is not hidden, such as "index.html"';
    throw invalidArgument("fallback", expected, fallback);
  }
  const path = join(folder, ...names);
  if (!fileExists(path)) {
    const remedy = "Build it first, or mend its name, which is relative to the folder.";
    throw new LacewingError("ENOENT", `fallback names ${path}, but no file is there. ${remedy}`);
  }
  if (trueNames(realpathSync.native(folder), realpathSync.native(path)) === undefined) {
    throw invalidArgument("fallback", "no link out of the folder or to a hidden file", fallback);
  }
  return names;
}

function readIndexNames(index: unknown = "index.html"): string[] {
  if (index === false) return [];
  const names: unknown[] = Array.isArray(index) ? index : [index];
  return names.map((name) => {
    if (typeof name === "string" && INDEX_NAME.test(name)) return name;
    throw invalidArgument("index", 'a name such as "index.html", a list of them, or false', name);
  });
}
