import { lstatSync, readdirSync, realpathSync, type Dirent } from "node:fs";
import { join } from "node:path";
import { LacewingError, type EventPump, type Request } from "../../index.js";
import { settledVersion } from "../../shared/files/file-version.js";
import { isMissing, isPublicName } from "../../shared/files/public-files.js";
import { isPageName, locate } from "./files.js";
import type { PageCache } from "./page-cache.js";
import type { Outline } from "./scan.js";

/** How long one request walks the folder in one tick. */
const SLICE_MS = 1;
/** A folder with more entries than this is walked once in `FRESH_MS`, not for each request. */
const FEW_NAMES = 200;
const FRESH_MS = 1000;
const MAX_NAMES = 100_000;
const SCRIPT = /\.m?js$/i;

export interface ScannedFile {
  /** Its path below the mount, with a leading slash. */
  readonly path: string;
  /** Its real path, which differs for a symbolic link. */
  readonly truePath: string;
  /** `undefined` for a page or a folder that cannot be read. */
  readonly outline: Outline | undefined;
  readonly version?: string | undefined;
}

/** The pages and scripts of a folder, by their paths below the mount. */
export interface Contents {
  readonly pages: Map<string, ScannedFile>;
  readonly scripts: Map<string, ScannedFile>;
}

interface Walk {
  readonly contents: Contents;
  iterator: Iterator<void> | undefined;
  names: number;
  advancedAt: number;
}

/** Finds the references to actions in a folder's pages and scripts. Rereads only changed files. */
export class FolderScanner {
  readonly #root: string;
  readonly #cache: PageCache;
  #known: Contents | undefined;
  #walk: Walk | undefined;

  constructor(root: string, cache: PageCache) {
    this.#root = root;
    this.#cache = cache;
  }

  /**
   * Calls `then` with the contents, in a later tick if the walk is long. The calling handler must
   * return the result.
   */
  use(request: Request, then: (contents: Contents) => unknown): unknown {
    const { pump } = request.webserver;
    const walk = this.#currentWalk(pump);
    const advance = (): unknown => {
      if (!this.#advance(walk, pump)) {
        request.suspend({ bounded: true })(advance);
        return undefined;
      }
      if (walk.names <= MAX_NAMES) return then(walk.contents);
      const message = `${this.#root} has over ${MAX_NAMES} files, too many to tell which pages offer an action. Serve the others from a folder of their own.`;
      throw new LacewingError("LW_BAD_PAGE", message);
    };
    return advance();
  }

  #currentWalk(pump: EventPump): Walk {
    const last = this.#walk;
    const isShared = last !== undefined && last.names > FEW_NAMES;
    if (isShared && pump.now - last.advancedAt < FRESH_MS) return last;
    const contents = { pages: new Map(), scripts: new Map() };
    const walk: Walk = { contents, iterator: undefined, names: 0, advancedAt: pump.now };
    walk.iterator = this.#visit(walk, realpathSync.native(this.#root));
    return (this.#walk = walk);
  }

  /** Continues the walk for up to `SLICE_MS`. Returns whether it is finished. */
  #advance(walk: Walk, pump: EventPump): boolean {
    const deadline = pump.now + SLICE_MS;
    while (walk.iterator !== undefined) {
      const { done = false } = walk.iterator.next();
      walk.advancedAt = pump.now;
      if (done) [walk.iterator, this.#known] = [undefined, walk.contents];
      else if (walk.advancedAt > deadline) return false;
    }
    return true;
  }

  /**
   * Skips links to folders: a target that may be served is inside the root, and is walked there.
   */
  *#visit(walk: Walk, realRoot: string): Iterator<void> {
    const folders = [""];
    for (const folder of folders) {
      for (const entry of this.#list(walk, realRoot, folder)) {
        if (++walk.names > MAX_NAMES) return;
        const path = `${folder}/${entry.name}`;
        if (!isPublicName(entry.name)) continue;
        if (entry.isDirectory()) folders.push(path);
        else this.#read(walk.contents, realRoot, path, entry.isSymbolicLink());
        yield;
      }
    }
  }

  #list({ contents }: Walk, realRoot: string, folder: string): Dirent[] {
    try {
      return readdirSync(join(realRoot, folder), { withFileTypes: true });
    } catch (error) {
      const path = `${folder}/`;
      if (!isMissing(error)) contents.pages.set(path, { path, truePath: path, outline: undefined });
      return [];
    }
  }

  #read(contents: Contents, realRoot: string, path: string, isLink: boolean): void {
    const isPage = isPageName(path);
    if (!isPage && !SCRIPT.test(path)) return;
    const kind = isPage ? "pages" : "scripts";
    let truePath = path;
    try {
      const names = isLink ? locate(realRoot, path.slice(1).split("/"))?.names : [path.slice(1)];
      if (names === undefined) return;
      truePath = `/${names.join("/")}`;
      const realPath = join(realRoot, truePath);
      const file = { path: realPath, stats: lstatSync(realPath) };
      if (!file.stats.isFile()) return;
      const version = settledVersion(file.stats);
      const known = this.#known?.[kind].get(path);
      let outline = version !== undefined && known?.version === version ? known.outline : undefined;
      outline ??= isPage ? this.#cache.outlineOfPage(file) : this.#cache.outlineOfScript(file);
      contents[kind].set(path, { path, truePath, outline, version });
    } catch (error) {
      // A request for the file reports the error. Here the file counts as offering any action.
      if (!isMissing(error)) contents[kind].set(path, { path, truePath, outline: undefined });
    }
  }
}
