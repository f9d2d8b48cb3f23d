import type { FolderSettings } from "../bridge/protocol/files.js";
import { checkBoolean, checkOptions, checkString } from "../util/checks.js";
import { invalidArgument, LacewingError } from "../util/errors.js";
import { absolutePath, fileExists, pathExists, type FilePath } from "../util/files.js";
import { readSegments } from "../util/request-path.js";
import { checkHeaderValue } from "./header-checks.js";

/** Options of `serveFiles`. */
export interface FileOptions {
  /** The file that stands for its folder, or several to try in turn. Default: `"index.html"`. */
  index?: string | readonly string[] | false;
  /** Lists a folder that has no index file. Default: false. */
  listings?: boolean;
  /** Sends `NAME.br` or `NAME.gz` for `NAME` to clients that accept it. Default: true. */
  precompressed?: boolean;
  /** The `Cache-Control` header. Default: `"no-cache"`, so that browsers ask before each reuse. */
  cacheControl?: string;
}

const INDEX_NAME = /^(?!\.)[^/\\\p{Cc}]+$/u;

/** A folder with its options, checked once, for `request.serveFrom`. */
export class Folder {
  /** @internal */
  readonly settings: FolderSettings;

  constructor(path: FilePath, options: FileOptions = {}) {
    this.settings = readFolderSettings(path, options);
  }
}

export function readFolderSettings(folder: FilePath, options: FileOptions): FolderSettings {
  checkOptions("serveFiles", options, ["index", "listings", "precompressed", "cacheControl"]);
  const { index = "index.html", listings = false, precompressed = true } = options;
  const { cacheControl = "no-cache" } = options;
  checkBoolean("listings", listings);
  checkBoolean("precompressed", precompressed);
  checkString("cacheControl", cacheControl);
  return {
    folder: readFolder(folder),
    indexNames: readIndexNames(index),
    listings,
    precompressed,
    cacheControl: checkHeaderValue("Cache-Control", cacheControl),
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

function readIndexNames(index: unknown): string[] {
  if (index === false) return [];
  const names: unknown[] = Array.isArray(index) ? index : [index];
  return names.map((name) => {
    if (typeof name === "string" && INDEX_NAME.test(name)) return name;
    throw invalidArgument("index", 'a name such as "index.html", a list of them, or false', name);
  });
}
