import { show } from "../../util/errors.js";
import { configError, type Place } from "./errors.js";
import { allowSections, refuseArgument, type Section } from "./tree.js";

const MAX_DEPTH = 16;
/** Constants made of constants could otherwise double on every line. */
const MAX_EXPANDED = 1024 * 1024;

const BLANKS = /[^\S\n]+/y;
const SPACE = /\s+|#[^\n]*/y;
const KEY = /([^\n={}#'"]*)=/y;
const NAME = /[^\s={}#]+/y;
const VERBATIM = /'''([^]*?)'''|"""([^]*?)"""/y;
const VARIABLE = /\$\{([A-Za-z_]\w*)(?::([^}\n]*))?\}/y;
const WORD = /[^\s{}#$]+|[${]/y;

type Environment = Readonly<Record<string, string | undefined>>;

/** Turns Lwan's syntax into a tree, with `${NAME}` expanded. `file` only names it in errors. */
export function parse(text: string, file: string, environment: Environment): Section {
  return new Parser(text, file, environment).parse();
}

class Parser {
  readonly #text: string;
  readonly #file: string;
  readonly #environment: Environment;
  readonly #constants = new Map<string, string>();
  #at = 0;
  #line = 1;
  #expanded = 0;

  constructor(text: string, file: string, environment: Environment) {
    this.#text = text.replace(/\r\n?/g, "\n");
    this.#file = file;
    this.#environment = environment;
  }

  parse(): Section {
    const control = this.#text.search(/[^\P{Cc}\t\n]/u);
    if (control >= 0) {
      this.#line = this.#text.slice(0, control).split("\n").length;
      throw configError(
        this.#place,
        "There is a control character here. Save the file as plain text.",
      );
    }
    const root = { ...this.#place, name: "The top level", argument: "" };
    return this.#body({ ...root, settings: [], sections: [] }, 0);
  }

  get #place(): Place {
    return { file: this.#file, line: this.#line };
  }

  get #next(): string {
    return this.#text.charAt(this.#at);
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match === null) return null;
    this.#at = pattern.lastIndex;
    this.#line += match[0].split("\n").length - 1;
    return match;
  }

  #skipSpace(): void {
    while (this.#take(SPACE) !== null);
  }

  #body(section: Section, depth: number): Section {
    const lines = new Map<string, number>();
    const isConstants = depth === 1 && section.name === "constants";
    for (;;) {
      this.#skipSpace();
      const place = this.#place;
      if (this.#next === "") {
        if (depth === 0) return section;
        throw configError(section, `The section ${show(section.name)} is never closed. Add a }.`);
      }
      if (this.#take(/\}/y)) {
        if (depth > 0) return section;
        throw configError(
          place,
          "This } closes nothing. Remove it, or put its text in ''' quotes.",
        );
      }
      const name = this.#take(KEY)?.[1]?.trim().replace(/\s+/g, "_");
      if (name === undefined) {
        const child = this.#section(depth + 1);
        if (depth === 0 && child.name === "constants") {
          refuseArgument(child);
          allowSections(child, []);
        }
        section.sections.push(child);
        continue;
      }
      if (name === "") throw configError(place, "There is no name before this =. Add one.");
      if (lines.has(name)) {
        throw configError(
          place,
          `${show(name)} is set on line ${lines.get(name)} already. Keep one.`,
        );
      }
      lines.set(name, place.line);
      const setting = { ...place, name, ...this.#value(false) };
      section.settings.push(setting);
      if (isConstants) this.#constants.set(name, setting.value);
    }
  }

  #section(depth: number): Section {
    const place = this.#place;
    if (depth > MAX_DEPTH) throw configError(place, `Sections nest ${MAX_DEPTH} deep at most.`);
    const name = this.#take(NAME)?.[0];
    if (name === undefined) throw configError(place, "There is no name before this {. Add one.");
    const { value: argument, verbatim } = this.#value(true);
    const section = { ...place, name, argument, verbatim, settings: [], sections: [] };
    this.#skipSpace();
    if (this.#take(/\{(?=\d+(,\d*)?\})/y)) {
      throw configError(place, "Put a pattern that has braces in ''' quotes.");
    }
    return this.#take(/\{/y) ? this.#body(section, depth) : section;
  }

  /** Reads a setting's value, or a section's argument, which also ends at a `{`. */
  #value(isArgument: boolean): { value: string; verbatim: boolean } {
    const atEnd = (): boolean =>
      ["", "\n", "}", "#"].includes(this.#next) || (isArgument && this.#next === "{");
    this.#take(BLANKS);
    const quoted = this.#take(VERBATIM);
    if (quoted !== null) {
      this.#take(BLANKS);
      if (atEnd()) return { value: quoted[1] ?? quoted[2] ?? "", verbatim: true };
      throw configError(this.#place, "Text follows the closing quotes. Move it inside them.");
    }
    if (this.#take(/'''|"""/y)) throw configError(this.#place, "These quotes are never closed.");

    let value = "";
    for (let gap = ""; !atEnd(); gap = this.#take(BLANKS) ? " " : "") {
      value += gap + this.#piece(isArgument);
      // Lwan would silently truncate "/page#part".
      if (this.#next === "#") {
        const remedy = "Put a blank before a comment, or the value in ''' quotes.";
        throw configError(this.#place, `A # touches ${show(value)}. ${remedy}`);
      }
    }
    return { value, verbatim: false };
  }

  #piece(isArgument: boolean): string {
    const [, name, fallback] = this.#take(VARIABLE) ?? [];
    if (name === undefined) {
      // An argument may end in "$" just before its section's "{".
      if (isArgument || !this.#text.startsWith("${", this.#at)) return this.#take(WORD)?.[0] ?? "";
      throw configError(this.#place, "Write a variable as ${NAME} or ${NAME:default}.");
    }
    const inherited = Object.hasOwn(this.#environment, name) ? this.#environment[name] : undefined;
    const value = this.#constants.get(name) ?? inherited ?? fallback;
    if (value === undefined) {
      const remedy = "Set it in constants or the environment, or give a default after a colon.";
      throw configError(this.#place, `The variable ${name} is not set. ${remedy}`);
    }
    this.#expanded += value.length;
    if (this.#expanded <= MAX_EXPANDED) return value;
    throw configError(this.#place, "The variables expand to more than 1 MiB in all. Shorten them.");
  }
}
