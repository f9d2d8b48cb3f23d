interface Link<Item> {
  readonly item: Item;
  older: Link<Item> | undefined;
  newer: Link<Item> | undefined;
}

/** Items in the order of their last use. A `Set` would search past all that was deleted from its front. */
export class RecencyList<Item> {
  readonly #links = new Map<Item, Link<Item>>();
  #oldest: Link<Item> | undefined;
  #newest: Link<Item> | undefined;

  /** Adds the item, or moves it, to the newest place. */
  touch(item: Item): void {
    let link = this.#links.get(item);
    if (link === undefined) {
      link = { item, older: undefined, newer: undefined };
      this.#links.set(item, link);
    } else {
      this.#unlink(link);
    }
    link.older = this.#newest;
    link.newer = undefined;
    if (this.#newest === undefined) this.#oldest = link;
    else this.#newest.newer = link;
    this.#newest = link;
  }

  delete(item: Item): void {
    const link = this.#links.get(item);
    if (link === undefined) return;
    this.#links.delete(item);
    this.#unlink(link);
  }

  oldest(except?: Item): Item | undefined {
    const link = this.#oldest;
    return link?.item === except ? link?.newer?.item : link?.item;
  }

  #unlink({ older, newer }: Link<Item>): void {
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
  }
}
