import { LRUCache } from "lru-cache";
import { checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { Literal, Position } from "./scanner/position.js";

/** A part of an `Html`. A string is an interpolated value, not yet escaped. */
type Piece = Literal | Html | string;

const LONG_MARKUP = 4096;
/** A page often gives `html.raw` the same long script or article each time. It is scanned once. */
const longLiterals = new LRUCache<string, Literal>({
  max: 64,
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: ({ markup }) => markup.length,
});

function rawLiteral(markup: string): Literal {
  if (markup.length < LONG_MARKUP) return new Literal(markup);
  let literal = longLiterals.get(markup);
  if (literal === undefined) longLiterals.set(markup, (literal = new Literal(markup)));
  return literal;
}

/** Markup that is safe to put in a page. Made by `html`. */
export class Html {
  readonly #markup: string;
  readonly #pieces: readonly Piece[];
  readonly #end: Position | undefined;

  /** @internal */
  constructor(markup: string, pieces: readonly Piece[] = [rawLiteral(markup)], end?: Position) {
    this.#markup = markup;
    this.#pieces = pieces;
    this.#end = end;
  }

  /** @internal Its parts, to escape them again if it is inserted anywhere but between tags. */
  get pieces(): readonly Piece[] {
    return this.#pieces;
  }

  /** @internal The position after it when it begins between tags, if that is known. */
  get end(): Position | undefined {
    return this.#end;
  }

  /** The markup. */
  toString(): string {
    return this.#markup;
  }
}

/** @internal Joins a template's own markup and its values, each written as its position demands. */
export class HtmlBuilder {
  readonly #pieces: Piece[] = [];
  #markup = "";
  #position: Position;
  /** Whether an unquoted attribute has been given only empty values. */
  #lacksValue = false;

  constructor(start = Position.START) {
    this.#position = start;
  }

  get position(): Position {
    return this.#position;
  }

  addLiteral(literal: Literal): void {
    this.#add(literal);
  }

  addValue(value: unknown): void {
    if (value instanceof Html) this.#add(value.toString() === "" ? "" : value);
    else if (value === undefined || value === null || value === false) this.#add("");
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as any template would
    else if (!Array.isArray(value)) this.#add(String(value));
    else if (value.length === 0) this.#add("");
    else for (const item of value) this.addValue(item);
  }

  build(): Html {
    return new Html(this.#markup, this.#pieces, this.#position);
  }

  #add(piece: Piece): void {
    this.#pieces.push(piece);
    // No recursion, since a list that is built up in a loop nests as deep as it is long.
    let stack: Piece[] | undefined;
    for (let next: Piece | undefined = piece; next !== undefined; next = stack?.pop()) {
      if (typeof next === "string") {
        this.#writeText(next);
      } else if (next instanceof Literal) {
        this.#writeLiteral(next);
      } else if (this.#position === Position.START && next.end !== undefined) {
        this.#markup += next.toString();
        this.#position = next.end;
      } else {
        for (const inner of next.pieces.toReversed()) (stack ??= []).push(inner);
      }
    }
  }

  #writeText(text: string): void {
    const [markup, position] = this.#position.afterText(text);
    this.#markup += markup;
    this.#position = position;
    this.#lacksValue = position.awaitsValue;
  }

  #writeLiteral(literal: Literal): void {
    if (literal.markup === "") return;
    // Without "", the next attribute would be parsed as this attribute's value.
    if (this.#lacksValue && /^\s/.test(literal.markup)) {
      this.#markup += '""';
      this.#position = this.#position.after('""');
    }
    this.#lacksValue = false;
    this.#markup += literal.markup;
    this.#position = literal.endFrom(this.#position);
  }
}

const literalsByTemplate = new WeakMap<TemplateStringsArray, readonly Literal[]>();

function literalsOf(strings: TemplateStringsArray): readonly Literal[] {
  const known = literalsByTemplate.get(strings);
  if (known !== undefined) return known;
  // Called as html(text), it would trust the very text that it is meant to escape.
  if (!Array.isArray((strings as Partial<TemplateStringsArray> | undefined)?.raw)) {
    throw invalidArgument("html", "used as a template tag, as in html`<p>${text}</p>`", strings);
  }
  // A part with a malformed escape exists only raw.
  const parts: readonly (string | undefined)[] = strings;
  const literals = parts.map((part, index) => new Literal(part ?? strings.raw[index] ?? ""));
  if (Object.isFrozen(strings)) literalsByTemplate.set(strings, literals);
  return literals;
}

/**
 * A template tag that escapes each value for its position: between tags, in an attribute, in a
 * script or in a style. If no escaping makes a value safe, as in a `javascript:` link, it throws
 * `LW_UNSAFE_VALUE`. Other `html` values go in as markup, and arrays are joined. `undefined`,
 * `null` and `false` insert nothing.
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
  const builder = new HtmlBuilder();
  literalsOf(strings).forEach((literal, index) => {
    if (index > 0) builder.addValue(values[index - 1]);
    builder.addLiteral(literal);
  });
  return builder.build();
}

/** Inserts `markup` without escaping it. Never give it a user's text. */
html.raw = (markup: string): Html => {
  checkString("The markup", markup);
  return new Html(markup);
};
