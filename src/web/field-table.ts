/** Fields as they were sent. Each is decoded only if it is asked for, so a stranger's cost little. */
export interface FieldSource {
  /** It may grow. */
  readonly size: number;
  nameAt(at: number): string;
  /** `undefined` if it cannot be decoded. That is an error only for whoever reads it. */
  valueAt(at: number): string | undefined;
  /** Rules a field out without decoding it. `word` is printable ASCII with no `%`. */
  mayBeNamed?(at: number, word: string): boolean;
}

/** Most hooks read a few fields, for which a search costs less than an index would. */
const SEARCHES_BEFORE_INDEX = 8;
const WORD = /^[ -$&-~]*$/;

/** Finds a source's fields by name, in time that grows with the fields plus the look-ups. */
export class FieldTable {
  readonly source: FieldSource;
  readonly #values: (string | undefined)[] = [];
  #index: Map<string, number[]> | undefined;
  #indexed = 0;
  #searches = 0;

  constructor(source: FieldSource) {
    this.source = source;
  }

  valueAt(at: number): string | undefined {
    return (this.#values[at] ??= this.source.valueAt(at));
  }

  /** Where the fields of this name are, in order. It may stop looking when it has `enough`. */
  find(name: string, enough = Infinity): readonly number[] {
    if (++this.#searches > SEARCHES_BEFORE_INDEX) return this.#currentIndex().get(name) ?? [];
    const { source } = this;
    const isWord = typeof name === "string" && WORD.test(name);
    const found: number[] = [];
    for (let at = 0; at < source.size && found.length < enough; at++) {
      if (isWord && source.mayBeNamed?.(at, name) === false) continue;
      if (source.nameAt(at) === name) found.push(at);
    }
    return found;
  }

  #currentIndex(): Map<string, number[]> {
    const index = (this.#index ??= new Map<string, number[]>());
    for (; this.#indexed < this.source.size; this.#indexed++) {
      const name = this.source.nameAt(this.#indexed);
      const places = index.get(name);
      if (places === undefined) index.set(name, [this.#indexed]);
      else places.push(this.#indexed);
    }
    return index;
  }
}
