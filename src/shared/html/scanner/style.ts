import { TRUST_IT, unsafeValue, type Language } from "./language.js";

/** Functions that load something or run something. */
const ACTIVE_FUNCTION = /(?:url|src|image|image-set|expression|element|paint|attr)\(/i;
const PLAIN_STRING = /"[\p{L}\p{N} .,_-]*"|'[\p{L}\p{N} .,_-]*'/gu;
const PLAIN_VALUE = /^[\w\s#%.,+*/!():;\u0080-\uffff-]*$/;

/** Scans CSS just enough to recognize its strings, comments, URLs and declarations. */
export class Style implements Language {
  state: "code" | "string" | "url" | "comment" = "code";
  quote = "";
  /** The end of the code so far, which a value could continue into `url(` or a comment. */
  recent = "";
  afterBackslash = false;
  /** Whether a declaration has had its colon. */
  inValue = false;

  read(source: string): void {
    for (const character of source) {
      const { state } = this;
      if (this.afterBackslash) this.afterBackslash = false;
      else if (character === "\\" && state !== "comment") this.afterBackslash = true;
      else this.#consume(character);
      const continues = state === this.state && /[\w*/-]/.test(character);
      this.recent = continues ? this.recent.slice(-10) + character : "";
    }
  }

  escape(text: string): string {
    if (text === "") return text;
    if (this.afterBackslash) throw unsafeValue("after a backslash in a style", "Remove that.");
    if (this.state === "string") return text.replace(/[\\"'<>\p{Cc}]/gu, toEscape);
    if (this.state === "url") return text.replace(/[\\"'<>() \p{Cc}]/gu, toEscape);
    if (this.state === "comment") return text.replace(/^\/|[*<>]/g, toEscape);
    if (this.#isPlain(text.replace(PLAIN_STRING, " "))) return text;
    throw unsafeValue(
      "in a style, unless it is made of plain words, numbers and colors",
      `Put it in quotes, or in url("…"). ${TRUST_IT}`,
    );
  }

  #isPlain(code: string): boolean {
    const joined = this.recent + code;
    if (!PLAIN_VALUE.test(code) || ACTIVE_FUNCTION.test(joined) || joined.includes("/*")) {
      return false;
    }
    // Where the template has named the property, the value may not add another.
    if (this.inValue && /:|;\s*\S/.test(code)) return false;
    let depth = 0;
    for (const character of code) {
      if (character === "(") depth++;
      else if (character === ")" && --depth < 0) return false;
    }
    return depth === 0;
  }

  #consume(character: string): void {
    const { state, recent } = this;
    if (state === "comment") {
      if (character === "/" && recent.endsWith("*")) this.state = "code";
    } else if (state === "string") {
      if (character === this.quote || character === "\n") this.state = "code";
    } else if (character === '"' || character === "'") {
      this.state = "string";
      this.quote = character;
    } else if (state === "url") {
      if (character === ")") this.state = "code";
    } else if (character === "*" && recent.endsWith("/")) {
      this.state = "comment";
    } else if (character === "(" && /url$/i.test(recent)) {
      this.state = "url";
    } else if (":;{}".includes(character)) {
      this.inValue = character === ":";
    }
  }
}

function toEscape(character: string): string {
  return `\\${character.charCodeAt(0).toString(16)} `;
}
