import { isNumeral, TRUST_IT, unsafeValue, type Language } from "./language.js";

type State =
  | "code"
  /** After a `/` that may yet begin a comment. */
  | "slash"
  | "string"
  | "template"
  | "regExp"
  | "regExpClass"
  | "lineComment"
  | "blockComment"
  /** After a `/` that may be a division or a regular expression. Only a full parser could tell. */
  | "lost";

/** Where the script is embedded, which decides what else must be escaped. */
type Host = "element" | "attribute" | "url";

const WORD = /[\w$\u00aa-\u1fff\u2070-\ufefe]/;
const STRING_MARK = /["']|\\(?!u)/g;
const LINE_END = /[\n\r\u2028\u2029]/;
const BEFORE_OPERAND =
  /^(?:return|typeof|case|throw|in|of|instanceof|new|void|delete|do|else|yield|await|default)$/;
/** Tokens after which a string is plainly data. */
const BEFORE_DATA = /^(?:[=(,[:?+|&<>]|return|case|\$\{)$/;
/** Stands for any token that ends an operand. */
const OPERAND = "operand";

/** Scans JavaScript or JSON just enough to recognize strings, comments and regular expressions. */
export class Script implements Language {
  readonly host: Host;
  readonly isJson: boolean;
  state: State = "code";
  quote = "";
  /** The last token of code, and the word that is being read. */
  token = "";
  word = "";
  /** The last few characters, for recognizing sequences such as `<!--` and `${`. */
  recent = "";
  afterBackslash = false;
  /** The open brackets. `$` is a template's `${`, and `?` the parenthesis of a condition. */
  brackets = "";

  constructor(host: Host, isJson = false) {
    this.host = host;
    this.isJson = isJson;
  }

  read(source: string): void {
    for (let at = 0; at < source.length; at++) {
      if (this.state === "string" && this.host !== "url" && !this.afterBackslash) {
        // Most of a long value is in a string, where nothing else matters.
        STRING_MARK.lastIndex = at;
        if (!STRING_MARK.test(source)) return;
        at = STRING_MARK.lastIndex - 1;
      }
      const character = source.charAt(at);
      // A browser decodes such a URL before it runs it.
      if (this.host === "url" && /^%[\da-f]{2}$/i.test(this.recent.slice(-2) + character)) {
        if (this.recent.slice(-1) + character !== "20") this.state = "lost";
      }
      const { state, afterBackslash } = this;
      if (afterBackslash) this.afterBackslash = character === "\r";
      if (!afterBackslash || (this.recent.endsWith("\r") && character !== "\n")) {
        this.afterBackslash = false;
        this.#consume(character);
      }
      const isSpent = afterBackslash ? character !== "\r" : state !== this.state;
      this.recent = isSpent ? "" : this.recent.slice(-2) + character;
    }
  }

  escape(text: string): string {
    const { state } = this;
    const beginsRegExp = state === "slash" && this.#expectsOperand();
    // Two slashes would begin a comment.
    if (text === "" && beginsRegExp) return "(?:)";
    if (text === "") return state === "code" && /^[=:]$/.test(this.#lastToken()) ? '""' : "";
    if (this.afterBackslash) throw unsafeValue("after a backslash in a script", "Remove that.");
    if (beginsRegExp || state === "regExp" || state === "regExpClass") {
      return text.replace(/[^\w ]/g, toEscape);
    }
    if (state === "string") return this.#escapeString(text, this.quote);
    if (state === "template")
      return this.#escapeString(text, "`").replace(/^\{|\$(?=\{|$)/g, toEscape);
    if (state === "lineComment") return this.#escapeString(text, "");
    if (state === "blockComment") return this.#escapeString(text, "").replace(/^\/|\*/g, toEscape);
    if (state === "code") return this.#escapeInCode(text);
    if (isNumeral(text)) return text;
    throw unsafeValue(
      "after a / in a script, which may divide or begin a regular expression",
      "Give a number, or put the value in a variable before that line.",
    );
  }

  #escapeInCode(text: string): string {
    const token = this.#lastToken();
    if (this.isJson && token === "" && isJson(text)) return text.replace(/[<>&]/g, toEscape);
    // Numbers, true, false, null, and lists of them.
    if (text.trim() !== "" && !/["{]/.test(text) && isJson(`[${text}]`)) return text;
    // After a name or a dot, letters would make another name.
    const mayHaveLetters = !this.isJson && this.word === "" && token !== ".";
    if (isNumeral(text) && (mayHaveLetters || !/[a-z]/i.test(text))) return text;
    if (BEFORE_DATA.test(token) || this.isJson) return `"${this.#escapeString(text, '"')}"`;
    throw unsafeValue("where a script expects code", `Put it in quotes. ${TRUST_IT}`);
  }

  #escapeString(text: string, quote: string): string {
    const escaped = text.replace(/[\\\p{Cc}\u2028\u2029]/gu, toEscape);
    const inert = quote === "" ? escaped : escaped.replaceAll(quote, toEscape);
    if (this.host === "element") return inert.replace(/[<>&]/g, toEscape);
    if (this.host === "attribute") return inert;
    return inert.replace(/%.?$/.test(this.recent) ? /^.|%/g : /%/g, toEscape);
  }

  #consume(character: string): void {
    switch (this.state) {
      case "code": {
        this.#consumeInCode(character);
        return;
      }
      case "slash": {
        this.#consumeAfterSlash(character);
        return;
      }
      case "lineComment":
        if (LINE_END.test(character)) this.state = "code";
        return;
      case "blockComment":
        if (character === "/" && this.recent.endsWith("*")) this.state = "code";
        return;
      case "lost":
        return;
      default: {
        this.#consumeInLiteral(character);
        return;
      }
    }
  }

  #consumeInLiteral(character: string): void {
    const { state } = this;
    if (character === "\\") {
      this.afterBackslash = true;
    } else if (state === "regExpClass") {
      if (character === "]") this.state = "regExp";
    } else if (state === "regExp" && character === "[") {
      this.state = "regExpClass";
    } else if (state === "template" && character === "{" && this.recent.endsWith("$")) {
      this.brackets += "$";
      this.token = "${";
      this.state = "code";
    } else if (character === this.quote) {
      this.token = OPERAND;
      this.state = "code";
    }
  }

  #consumeAfterSlash(character: string): void {
    if (character === "/") {
      this.state = "lineComment";
    } else if (character === "*") {
      this.state = "blockComment";
    } else if (this.token === "}") {
      this.state = "lost";
    } else {
      this.state = this.#expectsOperand() ? "regExp" : "code";
      this.quote = this.token = "/";
      this.#consume(character);
    }
  }

  #consumeInCode(character: string): void {
    if (WORD.test(character) && !/\s/.test(character)) {
      // No keyword is longer, and fewer distinct states make for more cache hits.
      if (this.word.length < 12) this.word += character;
      return;
    }
    this.token = this.#lastToken();
    this.word = "";
    if (/\s/.test(character)) return;
    if (character === "/") {
      this.state = "slash";
    } else if (`"'\``.includes(character)) {
      this.state = character === "`" ? "template" : "string";
      this.quote = character;
    } else if (this.recent + character === "<!--") {
      this.state = "lineComment";
    } else if (")}".includes(character)) {
      this.#closeBracket(character);
    } else {
      if (character === "{") this.brackets += "{";
      if (character === "(")
        this.brackets += /^(?:if|while|for|with)$/.test(this.token) ? "?" : "(";
      const isIncrement = "+-".includes(character) && this.recent.endsWith(character);
      this.token = character === "]" || isIncrement ? OPERAND : character;
    }
  }

  #closeBracket(character: string): void {
    const opening = this.brackets.at(-1);
    this.brackets = this.brackets.slice(0, -1);
    if (opening === "$") {
      this.state = "template";
      this.quote = "`";
    } else if (character === "}") {
      this.token = "}";
    } else {
      this.token = opening === "?" ? ";" : OPERAND;
    }
  }

  #lastToken(): string {
    if (this.word === "") return this.token;
    // After a dot, a keyword is a property's name.
    return this.token === "." ? OPERAND : this.word;
  }

  #expectsOperand(): boolean {
    const { token } = this;
    if (token === "${" || BEFORE_OPERAND.test(token)) return true;
    return token !== "}" && token !== "." && !WORD.test(token);
  }
}

/** The one form of escape that strings, templates, regular expressions and JSON all know. */
function toEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
