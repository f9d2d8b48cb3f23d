import { LacewingError, type Html } from "../index.js";
import { readOptions, type OptionTable } from "../shared/options/table.js";
import { invalidArgument, show } from "../util/errors.js";
import { TemplateWriter } from "./template-writer.js";

/** Options of a `Template`. */
export interface TemplateOptions {
  /** The template's name in error messages, such as its file's name. Default: `"template"`. */
  name?: string;
  /** The sources that `{{> name}}` stands for. */
  partials?: Readonly<Record<string, string>>;
  /** The only names that tags may use. For `{{a.b}}`, list both `a` and `b`. Default: any name. */
  variables?: readonly string[];
}

const OPTIONS = {
  name: (name = "template") => name,
  partials: (partials = {}, what) => {
    if (Object(partials) === partials) return partials;
    throw invalidArgument(what, "an object", partials);
  },
  variables: (variables, what) => {
    const given: unknown = variables;
    if (given === undefined || Array.isArray(given)) return variables;
    throw invalidArgument(what, "an array of names", given);
  },
} satisfies OptionTable<TemplateOptions>;

type Token = [type: string, name: string, start: number, end: number, children?: unknown];

// Passed on every call, because any other user of Mustache can change its default tags.
const TAGS: [string, string] = ["{{", "}}"];

/** A Mustache template, compiled once. `{{name}}` is escaped by the same rules as in `html`. */
export class Template<View extends object = object> {
  /** One writer for each template, so that the writer's cache is freed with the template. */
  readonly #writer = new TemplateWriter();
  readonly #source: string;
  readonly #partials: ReadonlyMap<string, string>;
  readonly #variables: readonly string[] | undefined;

  /** Throws `LW_BAD_TEMPLATE`, with the line, for a mistake in the source or in a partial. */
  constructor(source: string, options: TemplateOptions = {}) {
    const { name, partials, variables } = readOptions("Template", options, OPTIONS);
    this.#source = source;
    this.#partials = new Map(Object.entries(partials));
    this.#variables = variables;
    this.#compile(name, source, []);
    for (const [partial, text] of this.#partials)
      this.#compile(`partial ${partial}`, text, [partial]);
  }

  /** Fills in the template from `view`. A name that is missing from it renders as empty text. */
  render(view: View): Html {
    const partial = (name: string): string | undefined => this.#partials.get(name);
    return this.#writer.renderHtml(this.#source, view, partial, { tags: TAGS });
  }

  /** `chain` lists the partials that lead here unconditionally, to detect endless recursion. */
  #compile(name: string, source: string, chain: readonly string[]): void {
    if (typeof source !== "string")
      throw invalidArgument(`The source of ${name}`, "a string", source);
    const errorAt = (at: number, cause: string): LacewingError => {
      const line = source.slice(0, at).split("\n").length;
      return new LacewingError("LW_BAD_TEMPLATE", `${name}:${line}: ${cause}`);
    };
    const check = (tokens: readonly Token[], inSection: boolean): void => {
      for (const [type, tag, at, , children] of tokens) {
        if (type === ">") {
          const partial = this.#partials.get(tag);
          if (partial === undefined)
            throw errorAt(at, `There is no partial ${show(tag)}. Add it to partials.`);
          if (inSection) continue;
          if (chain.includes(tag))
            throw errorAt(at, `${show(tag)} includes itself without end. Put it in a section.`);
          this.#compile(`partial ${tag}`, partial, [...chain, tag]);
        } else if (["name", "&", "#", "^"].includes(type)) {
          if (!/^[^\s{}]+$/.test(tag))
            throw errorAt(at, `${show(tag)} is not a name. Check the tag's braces.`);
          const unknown = tag
            .split(".")
            .find((part) => part !== "" && this.#variables?.includes(part) === false);
          if (unknown !== undefined)
            throw errorAt(at, `${show(unknown)} is unknown. Mend it, or add it to variables.`);
          if (Array.isArray(children)) check(children as Token[], true);
        }
      }
    };
    let tokens: Token[];
    try {
      tokens = this.#writer.parse(source, TAGS) as Token[];
    } catch (error) {
      const [, cause = "", at = 0] = /^([^]*?)(?: at (\d+))?$/.exec((error as Error).message) ?? [];
      throw errorAt(Number(at), `${cause}. Give every tag and section its end.`);
    }
    check(tokens, false);
  }
}
