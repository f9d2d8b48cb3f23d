import { LRUCache } from "lru-cache";
import { LacewingError } from "../../index.js";
import { settledVersion } from "../../shared/files/file-version.js";
import type { Handlers } from "./control.js";
import { decode, readBytes, type Found } from "./files.js";
import { scanPage, scanScript, type Outline, type Page, type Part } from "./scan.js";

/** Counts each page by its size on disk. */
const MAX_CACHED_BYTES = 32 * 1024 * 1024;
const ENTRY_BYTES = 1024;

type File = Pick<Found, "path" | "stats">;

/** Scans each page once for each change. The least recently used are dropped. */
export class PageCache {
  readonly #includes: Handlers;
  readonly #actions: Handlers;
  readonly #maxPageBytes: number;
  readonly #pages = new LRUCache<string, { version: string; page: Page | LacewingError }>({
    maxSize: MAX_CACHED_BYTES,
  });

  constructor(includes: Handlers, actions: Handlers, maxPageBytes: number) {
    this.#includes = includes;
    this.#actions = actions;
    this.#maxPageBytes = maxPageBytes;
  }

  /** Throws the page's first error, if it has one. */
  partsOf(file: File): readonly Part[] {
    const { parts } = this.#load(file);
    if (parts instanceof LacewingError) throw parts;
    return parts;
  }

  outlineOfPage(file: File): Outline {
    return this.#load(file).outline;
  }

  outlineOfScript({ path }: File): Outline {
    return scanScript(readBytes(path, this.#maxPageBytes).toString());
  }

  #load({ path, stats }: File): Page {
    const version = settledVersion(stats);
    const kept = this.#pages.get(path);
    const page = kept !== undefined && kept.version === version ? kept.page : this.#scan(path);
    if (version === undefined) this.#pages.delete(path);
    else if (page !== kept?.page) {
      this.#pages.set(path, { version, page }, { size: stats.size + ENTRY_BYTES });
    }
    if (page instanceof LacewingError) throw page;
    return page;
  }

  /**
   * Returns an error in the page's text, so that it is cached. Throws a read error, which is not.
   */
  #scan(path: string): Page | LacewingError {
    const bytes = readBytes(path, this.#maxPageBytes);
    try {
      return scanPage(path, decode(path, bytes), this.#includes, this.#actions);
    } catch (error) {
      if (error instanceof LacewingError) return error;
      throw error;
    }
  }
}
