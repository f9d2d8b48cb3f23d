// Finds and reads the files of a `pages` folder.
import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  readFileSync,
  realpathSync,
  type Stats,
} from "node:fs";
import { join } from "node:path";
import { HttpError, LacewingError } from "../../index.js";
import { isMissing, isOpenAt, isPublicName, trueNames } from "../../shared/files/public-files.js";
import { codeOf, isAccessDenied } from "../../util/errors.js";
import { encodingOf } from "../text-files.js";

const PAGE = /\.html?$/i;
/** A page, or a copy that a build or an editor left beside it. */
const SOURCE = /\.html?(\.(gz|br|zst|bak|old|orig|tmp)|[~#])?$/i;

export interface Found {
  readonly kind: "page" | "folder" | "file";
  /** The absolute path, with symbolic links resolved. */
  readonly path: string;
  /** The segments of the real path below the root, which may differ from those requested. */
  readonly names: readonly string[];
  readonly stats: Stats;
}

export function isPageName(name: string): boolean {
  return PAGE.test(name);
}

/**
 * Resolves the segments `asked` by the rules of `serveFiles`. A page's backup copy, or a link to a
 * page under a name that is not a page's, counts as missing.
 */
export function locate(root: string, asked: readonly string[]): Found | undefined {
  if (!asked.every(isPublicName)) return undefined;
  try {
    const path = realpathSync.native(join(root, asked.join("/")));
    // The root is resolved each time, since a deployment may swap a link to it.
    const names = trueNames(realpathSync.native(root), path);
    if (names === undefined) return undefined;
    const stats = lstatSync(path);
    const kind = kindOf(asked.at(-1) ?? "", path, stats);
    return kind && { kind, path, names, stats };
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw explain(error);
  }
}

function kindOf(name: string, path: string, stats: Stats): Found["kind"] | undefined {
  if (stats.isDirectory()) return "folder";
  if (!stats.isFile()) return undefined;
  if (isPageName(name)) return "page";
  return SOURCE.test(name) || SOURCE.test(path) ? undefined : "file";
}

export function readBytes(path: string, maxBytes: number): Buffer {
  let file: number | undefined;
  try {
    // The file may have been replaced since `locate`, so follow no link and do not block on a FIFO.
    file = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const stats = fstatSync(file);
    if (!stats.isFile() || !isOpenAt(file, path)) throw new HttpError(404, "Not Found");
    if (stats.size > maxBytes) {
      throw new LacewingError(
        "LW_BAD_PAGE",
        `${path} has over ${maxBytes} bytes. Raise maxPageBytes.`,
      );
    }
    return readFileSync(file);
  } catch (error) {
    throw explain(error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export function decode(path: string, bytes: Buffer): string {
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
  const code = codeOf(cause);
  if (isMissing(cause)) return new HttpError(404, "Not Found", { cause });
  return isAccessDenied(cause) ? new HttpError(403, "Forbidden", { code, cause }) : cause;
}
