import type { Handler } from "./handler.js";

export interface FilterEntry {
  readonly handler: Handler<unknown>;
  readonly data: unknown;
  readonly pattern: readonly string[];
}

interface Row extends FilterEntry {
  readonly prefix: string;
  /** If it guards an index page, the folder, which shows the same. */
  readonly folder: string | undefined;
}

/** The folder that a filter on this path has to guard too, if the path is an index page's. */
export function folderOfIndex(path: string): string | undefined {
  return /^(.*\/)index\.\w+$/i.exec(path)?.[1];
}

/** A site's filters: the shortest prefix first, and then in the order that they were added. */
export class FilterTable {
  readonly #rows: Row[] = [];

  get isEmpty(): boolean {
    return this.#rows.length === 0;
  }

  add(entry: FilterEntry): void {
    const prefix = fold(["", ...entry.pattern].join("/"));
    this.#rows.push({ ...entry, prefix, folder: folderOfIndex(prefix) });
    this.#rows.sort((a, b) => a.pattern.length - b.pattern.length);
  }

  /** Those that guard `path`, and none of the paths that were `passed`. */
  covering(path: string, passed?: readonly string[]): FilterEntry[] {
    const folded = fold(path);
    return this.#rows.filter(
      (row) => covers(row, folded) && !passed?.some((other) => covers(row, fold(other))),
    );
  }
}

/** Some file systems take these for one name, so a filter must too, as `guardFiles` does. */
function fold(path: string): string {
  return /^[a-z\d/_.-]*$/.test(path) ? path : path.normalize("NFKC").toUpperCase().toLowerCase();
}

function covers({ prefix, folder }: Row, path: string): boolean {
  return (path.startsWith(prefix) && (path[prefix.length] ?? "/") === "/") || path === folder;
}
