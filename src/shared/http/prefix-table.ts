/** `foldName` shrinks a name by at most this factor, so a longer name cannot match. */
const MOST_SHRINKAGE = 8;

class Branch<Item> {
  readonly items: Item[] = [];
  readonly children = new Map<string, Branch<Item>>();
  longestName = 0;
}

/**
 * Finds the guards that cover a path, on either thread. A prefix covers itself and all below it, in
 * every spelling that some file system treats as the same name.
 */
export class PrefixTable<Item> {
  readonly #root = new Branch<Item>();

  add(prefix: string, item: Item): void {
    let branch = this.#root;
    for (const name of prefix.split("/")) {
      if (name === "") continue;
      const folded = foldName(name);
      const child = branch.children.get(folded) ?? new Branch<Item>();
      branch.children.set(folded, child);
      branch.longestName = Math.max(branch.longestName, folded.length);
      branch = child;
    }
    branch.items.push(item);
  }

  /** Returns the items that cover `path`: shortest prefix first, and then in the order added. */
  covering(path: string): readonly Item[] {
    let branch: Branch<Item> | undefined = this.#root;
    let found: readonly Item[] = branch.items;
    for (let start = 0; start < path.length && branch.children.size > 0;) {
      const slash = path.indexOf("/", start);
      const name = path.slice(start, slash < 0 ? undefined : slash);
      start += name.length + 1;
      if (name === "") continue;
      if (name.length > branch.longestName * MOST_SHRINKAGE) break;
      branch = branch.children.get(foldName(name));
      if (branch === undefined) break;
      if (branch.items.length > 0) found = found.concat(branch.items);
    }
    return found;
  }

  /** Whether any prefix is longer than `path`, and begins with it. */
  hasBelow(path: string): boolean {
    let branch: Branch<Item> | undefined = this.#root;
    for (const name of path.split("/")) {
      if (name !== "") branch = branch?.children.get(foldName(name));
    }
    return branch !== undefined && branch.children.size > 0;
  }

  /** Returns the items that cover `path` but none of the paths in `passed`. */
  beyond(path: string, passed: readonly string[]): readonly Item[] {
    const covering = this.covering(path);
    if (covering.length === 0 || passed.length === 0) return covering;
    const seen = new Set(passed.flatMap((other) => this.covering(other)));
    return covering.filter((item) => !seen.has(item));
  }
}

/**
 * Folds case and Unicode composition. Lower-casing comes first, so that ẞ becomes ß and then ss.
 */
export function foldName(name: string): string {
  if (/^[ -@[-~]*$/.test(name)) return name;
  return name.normalize("NFKC").toLowerCase().toUpperCase().toLowerCase().normalize("NFKC");
}
