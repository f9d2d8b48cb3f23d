import { Document } from "./document.js";
import { escapeText } from "./entities.js";
import type { Language } from "./language.js";

/** Values can produce endless new positions, so a literal caches only this many. */
const MAX_REMEMBERED = 32;

/** An immutable snapshot of the scanner's state at one point in a page. */
export class Position {
  /** Between tags, where every template begins. */
  static readonly START = new Position(new Document());

  /** Equal for equal positions. */
  readonly key: string;
  readonly #document: Document;
  #afterEmptyText: [markup: string, position: Position] | undefined;
  #afterSample: Position | undefined;

  private constructor(document: Document) {
    this.#document = document;
    this.key = JSON.stringify(document);
  }

  /** Whether an attribute has had its `=`, and nothing since. */
  get awaitsValue(): boolean {
    return this.#document.state === "beforeValue";
  }

  after(markup: string): Position {
    const document = copy(this.#document);
    document.read(markup);
    return Position.#of(document);
  }

  /** The markup that stands for `text` here, and the position after it. */
  afterText(text: string): [markup: string, position: Position] {
    if (this.#document.isPlain) return [escapeText(text), this];
    if (text === "") return (this.#afterEmptyText ??= this.write(text));
    // A position has at most one sample, so the position after it can be cached.
    const sample = this.#document.sampleFor(text);
    if (sample === undefined) return this.write(text);
    return [escapeText(text), (this.#afterSample ??= this.write(sample)[1])];
  }

  private write(text: string): [markup: string, position: Position] {
    const document = copy(this.#document);
    const markup = document.escape(text);
    document.read(markup);
    return [markup, Position.#of(document)];
  }

  static #of(document: Document): Position {
    const position = new Position(document);
    return position.key === Position.START.key ? Position.START : position;
  }
}

/** A piece of a template's own markup. It is scanned once for each position that it is met in. */
export class Literal {
  readonly markup: string;
  readonly #ends = new Map<string, Position>();

  constructor(markup: string) {
    this.markup = markup;
  }

  endFrom(start: Position): Position {
    let end = this.#ends.get(start.key);
    if (end === undefined) {
      end = start.after(this.markup);
      if (this.#ends.size < MAX_REMEMBERED) this.#ends.set(start.key, end);
    }
    return end;
  }
}

function copy<Kind extends Language>(language: Kind): Kind {
  const clone = Object.assign(new (language.constructor as new () => Kind)(), language);
  if (language.inner !== undefined) clone.inner = copy(language.inner);
  return clone;
}
