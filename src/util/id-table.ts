const SLOTS = 2048;

/**
 * A map for items with rising ids, most of which are deleted soon. Under such churn a `Map` keeps
 * replacing its table, and each dead table points to the next, so the young-generation collector
 * must keep all that they ever held. Here an item moves to a `Map` only if it is still present when
 * a later id needs its slot.
 */
export class IdTable<Item extends { readonly id: number }> {
  readonly #slots = new Array<Item | undefined>(SLOTS).fill(undefined);
  readonly #displaced = new Map<number, Item>();

  add(item: Item): void {
    const slot = slotOf(item.id);
    const occupant = this.#slots[slot];
    if (occupant !== undefined) this.#displaced.set(occupant.id, occupant);
    this.#slots[slot] = item;
  }

  get(id: number): Item | undefined {
    const occupant = this.#slots[slotOf(id)];
    return occupant?.id === id ? occupant : this.#displaced.get(id);
  }

  delete(id: number): void {
    const slot = slotOf(id);
    if (this.#slots[slot]?.id === id) this.#slots[slot] = undefined;
    else this.#displaced.delete(id);
  }

  /** A snapshot, in no particular order. */
  values(): Item[] {
    return [...this.#displaced.values(), ...this.#slots.filter((item) => item !== undefined)];
  }
}

/** Each thread's ids go up in twos. */
function slotOf(id: number): number {
  return (id >>> 1) % SLOTS;
}
