const RESERVED_ID = 0xffff;

/** Stores items by 16-bit id. A new item gets the lowest free id. */
export class IdPool<Item> {
  readonly #items: (Item | undefined)[] = [];
  /** No id below this is free. */
  #lowest = 0;

  get(id: number): Item | undefined {
    return this.#items[id];
  }

  /** Returns `undefined` if every id is taken. */
  add(make: (id: number) => Item): Item | undefined {
    while (this.#items[this.#lowest] !== undefined) this.#lowest++;
    if (this.#lowest >= RESERVED_ID) return undefined;
    return (this.#items[this.#lowest] = make(this.#lowest));
  }

  delete(id: number): void {
    this.#items[id] = undefined;
    this.#lowest = Math.min(this.#lowest, id);
  }
}
