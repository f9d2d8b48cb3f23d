import { weightOf } from "../wire/bytes.js";

/** A queue that tracks the total size of its packets. */
export class PacketQueue<Item> {
  readonly #entries: [item: Item, weight: number][] = [];
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  push(item: Item, packetBytes: number): void {
    this.#entries.push([item, weightOf(packetBytes)]);
    this.#bytes += weightOf(packetBytes);
  }

  take(count = Infinity): Item[] {
    const taken = this.#entries.splice(0, count);
    for (const [, weight] of taken) this.#bytes -= weight;
    return taken.map(([item]) => item);
  }
}
