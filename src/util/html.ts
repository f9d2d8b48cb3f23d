import { checkString } from "./checks.js";
import { invalidArgument } from "./errors.js";

/** Markup that is safe to put in a page. Made by `html`. */
export class Html {
  readonly #markup: string;

  /** @internal */
  constructor(markup: string) {
    this.#markup = markup;
  }

  /** The markup. */
  toString(): string {
    return this.#markup;
  }
}

const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

function render(value: unknown): string {
  if (value instanceof Html) return value.toString();
  if (Array.isArray(value)) return value.map(render).join("");
  if (value === undefined || value === null || value === false) return "";
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as any template would
  return String(value).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/**
 * A template tag that escapes what is put in it, for use between tags and in quoted attributes.
 * Other `html` values go in as they are, arrays are joined, and `undefined`, `null` and `false`
 * leave nothing.
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
  // Called as html(text), it would bless the very text it is meant to escape.
  if (!Array.isArray((strings as Partial<TemplateStringsArray> | undefined)?.raw)) {
    throw invalidArgument("html", "used as a template tag, as in html`<p>${text}</p>`", strings);
  }
  let markup = "";
  for (let index = 0; index < strings.length; index++) {
    markup += (strings[index] ?? strings.raw[index] ?? "") + render(values[index]);
  }
  return new Html(markup);
}

/** Takes `markup` on trust, unescaped. Never give it a user's text. */
html.raw = (markup: string): Html => {
  checkString("The markup", markup);
  return new Html(markup);
};
