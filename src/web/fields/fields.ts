import { badRequest, show, type HttpError } from "../../util/errors.js";

/** The fields of a query or a form, or a request's cookies. It reads like `URLSearchParams`. */
export class Fields implements Iterable<[string, string]> {
  readonly #table: FieldTable;
  /** The table of a multipart form goes on growing. */
  readonly #size: number;
  #valuesByName: Map<string, Set<string | undefined>> | undefined;

  /** @internal */
  constructor(table: FieldTable) {
    this.#table = table;
    this.#size = table.source.size;
  }

  /** How many fields there are, repeats included. */
  get size(): number {
    return this.#size;
  }

  /** The first value for `name`, or `null`, as `URLSearchParams` has it. */
  get(name: string): string | null {
    const at = this.#first(name);
    return at === undefined ? null : this.#valueAt(at);
  }

  /** Every value for `name`, in order. */
  getAll(name: string): string[] {
    return this.#all(name).map((at) => this.#valueAt(at));
  }

  /** Whether there is a field `name`; if `value` is given, one with that value. */
  has(name: string, value?: string): boolean {
    if ((value ?? undefined) === undefined) return this.#first(name) !== undefined;
    const byName = (this.#valuesByName ??= new Map<string, Set<string | undefined>>());
    const values =
      byName.get(name) ?? new Set(this.#all(name).map((at) => this.#table.valueAt(at)));
    byName.set(name, values);
    return values.has(value);
  }

  /** The names in order, repeats included. */
  keys(): IterableIterator<string> {
    return this.#pairs()
      .map(([name]) => name)
      .values();
  }

  /** The values in order. */
  values(): IterableIterator<string> {
    return Array.from({ length: this.#size }, (_, at) => this.#valueAt(at)).values();
  }

  /** The names and values in order. */
  entries(): IterableIterator<[string, string]> {
    return this.#pairs().values();
  }

  /** Calls `visit` for each field. */
  forEach(visit: (value: string, name: string, fields: Fields) => void): void {
    for (const [name, value] of this) visit(value, name, this);
  }

  /** The fields as a query string. */
  toString(): string {
    return new URLSearchParams(this.#pairs()).toString();
  }

  /** As `entries`. */
  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.entries();
  }

  #first(name: string): number | undefined {
    const [at] = this.#table.find(name, 1);
    return at !== undefined && at < this.#size ? at : undefined;
  }

  #all(name: string): number[] {
    return this.#table.find(name).filter((at) => at < this.#size);
  }

  #pairs(): [string, string][] {
    const { source } = this.#table;
    return Array.from({ length: this.#size }, (_, at) => [source.nameAt(at), this.#valueAt(at)]);
  }

  #valueAt(at: number): string {
    const value = this.#table.valueAt(at);
    if (value === undefined) throw notText(this.#table.source.nameAt(at));
    return value;
  }
}

export function noFields(): Fields {
  return new Fields(new FieldTable({ size: 0, nameAt: () => "", valueAt: () => "" }));
}

export function notText(name: string): HttpError {
  const remedy = "Send UTF-8, or name the charset in Content-Type or in a field _charset_.";
  return badRequest(`The field ${show(name)} is not valid text. ${remedy}`, "LW_BAD_CHARSET");
}

export interface FieldSettings {
  readonly maxFields: number;
  readonly fallbackCharset: string | undefined;
}

/** Fields as they were sent. Each is decoded on demand, so unread fields cost little. */
export interface FieldSource {
  /** It grows while a multipart form arrives. */
  readonly size: number;
  nameAt(at: number): string;
  /** `undefined` if it cannot be decoded. That is an error only if a hook reads it. */
  valueAt(at: number): string | undefined;
  /** Rules a field out without decoding it. `word` is printable ASCII with no `%`. */
  mayBeNamed?(at: number, word: string): boolean;
}

/** Most hooks read a few fields, for which a search costs less than an index would. */
const SEARCHES_BEFORE_INDEX = 8;
const WORD = /^[ -$&-~]*$/;

/** Finds a source's fields by name, and builds an index once there have been many look-ups. */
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
