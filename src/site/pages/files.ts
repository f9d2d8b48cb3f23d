import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  statSync,
} from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { HttpError, LacewingError } from "../../index.js";
import { encodingOf } from "../encoding.js";

/** On Windows a colon names a drive, or a hidden stream of a file. */
const UNSERVABLE = process.platform === "win32" ? /[\\:\p{Cc}]/u : /[\\\p{Cc}]/u;
const MISSING = ["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG"];
const PAGE = /\.html?$/i;
/** A page, or a copy that a build or an editor left beside it. */
const SOURCE = /\.html?(\.(gz|br|zst|bak|old|orig|tmp)|[~#])?$/i;

export interface Found {
  readonly kind: "page" | "folder" | "file";
  /** With no link left in it. */
  readonly path: string;
}

export function isPageName(name: string): boolean {
  return PAGE.test(name);
}

function isPublic(name: string): boolean {
  return (!name.startsWith(".") || name === ".well-known") && !UNSERVABLE.test(name);
}

/** What `names` lead to, by the rules of `serveFiles`. A page under another name is missing too. */
export function locate(root: string, names: readonly string[]): Found | undefined {
  if (!names.every(isPublic)) return undefined;
  try {
    const path = realpathSync.native(join(root, ...names));
    // The root is resolved each time, since a deployment may swap a link to it.
    const inner = relative(realpathSync.native(root), path);
    if (isAbsolute(inner) || !inner.split(sep).every(isPublic)) return undefined;
    const stats = statSync(path);
    if (stats.isDirectory()) return { kind: "folder", path };
    if (!stats.isFile()) return undefined;
    const name = names.at(-1) ?? "";
    if (isPageName(name)) return { kind: "page", path };
    return SOURCE.test(name) || SOURCE.test(path) ? undefined : { kind: "file", path };
  } catch (error) {
    if (MISSING.includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw explain(error);
  }
}

/** Read at every load: no comparison of times sees every edit, and a page is small. */
export function readPage(path: string, maxBytes: number): string {
  let file: number | undefined;
  try {
    // What was swapped in since `locate` must neither lead elsewhere nor block this thread.
    file = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const stats = fstatSync(file);
    if (!stats.isFile() || !isAt(file, path)) throw new HttpError(404, "Not Found");
    if (stats.size > maxBytes) {
      throw new LacewingError(
        "LW_BAD_PAGE",
        `${path} has over ${maxBytes} bytes. Raise maxPageBytes.`,
      );
    }
    return decode(path, readFileSync(file));
  } catch (error) {
    throw explain(error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function isAt(file: number, path: string): boolean {
  try {
    return [path, `${path} (deleted)`].includes(readlinkSync(`/proc/self/fd/${file}`));
  } catch {
    return true; // Only Linux can tell.
  }
}

function decode(path: string, bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new LacewingError("LW_BAD_PAGE", `${path} is not valid ${encoding}. Save it as UTF-8.`, {
      cause,
    });
  }
}

function explain(cause: unknown): unknown {
  const { code = "" } = cause as NodeJS.ErrnoException;
  if (MISSING.includes(code)) return new HttpError(404, "Not Found", { cause });
  return code === "EACCES" || code === "EPERM"
    ? new HttpError(403, "Forbidden", { code, cause })
    : cause;
}
