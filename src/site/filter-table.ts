import { foldName, PrefixTable } from "../util/prefix-table.js";
import type { Handler } from "./handler.js";

export interface FilterEntry {
  readonly handler: Handler<unknown>;
  readonly data: unknown;
  readonly pattern: readonly string[];
}

/** A site's filters: the shortest prefix first, and then in the order that they were added. */
export class FilterTable {
  readonly #byPrefix = new PrefixTable<FilterEntry>();
  /** Those on an index page, by its folder. A handler may show the same there, and says no file. */
  readonly #onIndexPages = new PrefixTable<FilterEntry>();

  add(entry: FilterEntry): void {
    const { pattern } = entry;
    this.#byPrefix.add(pattern.join("/"), entry);
    if (/^index\.\w+$/.test(foldName(pattern.at(-1) ?? ""))) {
      this.#onIndexPages.add(pattern.slice(0, -1).join("/"), entry);
    }
  }

  covering(path: string): readonly FilterEntry[] {
    const filters = this.#byPrefix.covering(path);
    const onIndex = path.endsWith("/") ? this.#onIndexPages.covering(path) : [];
    if (onIndex.length === 0) return filters;
    const depth = path.split("/").length - 1;
    return filters.concat(onIndex.filter(({ pattern }) => pattern.length === depth));
  }
}
