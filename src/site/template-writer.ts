import Mustache, { type PartialsOrLookupFn, type RenderOptions } from "mustache";
import { Html, HtmlBuilder } from "../shared/html/html.js";
import { Literal } from "../shared/html/scanner/position.js";

/**
 * Lets Mustache walk a template, but sends the output to an `HtmlBuilder`, which escapes each value
 * for its position in the page. The overridden methods therefore return "" to Mustache.
 */
export class TemplateWriter extends Mustache.Writer {
  readonly #literals = new WeakMap<object, Literal>();
  #builder = new HtmlBuilder();

  renderHtml(
    source: string,
    view: object,
    partials: PartialsOrLookupFn,
    options: RenderOptions,
  ): Html {
    return this.#build(new HtmlBuilder(), () => super.render(source, view, partials, options));
  }

  /** Only a section's lambda calls this, for text that it will put where the section stands. */
  override render(...args: Parameters<Mustache.Writer["render"]>): string {
    const builder = new HtmlBuilder(this.#builder.position);
    return this.#build(builder, () => super.render(...args)).toString();
  }

  override renderSection(...args: Parameters<Mustache.Writer["renderSection"]>): string {
    // All other output has gone to the builder, so any text returned here is a lambda's result.
    return this.#addMarkup(super.renderSection(...args));
  }

  override rawValue(token: string[]): string {
    let literal = this.#literals.get(token);
    if (literal === undefined) this.#literals.set(token, (literal = new Literal(token[1] ?? "")));
    this.#builder.addLiteral(literal);
    return "";
  }

  override unescapedValue(token: string[], context: Mustache.Context): string {
    const value: unknown = context.lookup(token[1] ?? "");
    return this.#addMarkup(value);
  }

  override escapedValue(token: string[], context: Mustache.Context): string {
    const value: unknown = context.lookup(token[1] ?? "");
    this.#builder.addValue(spellOut(value ?? ""));
    return "";
  }

  #addMarkup(value: unknown): string {
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as Mustache would
    const markup = value instanceof Html ? value : String(value ?? "");
    if (markup !== "") this.#builder.addValue(markup instanceof Html ? markup : new Html(markup));
    return "";
  }

  /**
   * Restores the previous builder afterwards, because a view's function may render this template.
   */
  #build(builder: HtmlBuilder, walk: () => void): Html {
    const outer = this.#builder;
    this.#builder = builder;
    try {
      walk();
      return builder.build();
    } finally {
      this.#builder = outer;
    }
  }
}

/** Mustache writes `false`, which `html` leaves out. */
function spellOut(value: unknown): unknown {
  if (value instanceof Html) return value;
  return Array.isArray(value) ? value.map(spellOut) : String(value);
}
