// The states of HTML's tokenizer
// (https://html.spec.whatwg.org/multipage/parsing.html#tokenization), less those that make no
// difference to how a value must be written.
import { Address } from "./address.js";
import { decodeReferences, escapeText, toReference } from "./entities.js";
import { Opaque, TRUST_IT, unsafeValue, type Language } from "./language.js";
import { Script } from "./script.js";
import { Style } from "./style.js";

type State =
  | "text"
  | "tagOpen"
  | "tagName"
  | "beforeName"
  | "name"
  | "afterName"
  | "beforeValue"
  | "value"
  /** After `<!`, which may yet begin a comment. */
  | "declaration"
  | "comment"
  /** A doctype, or whatever else lasts until the next `>`. */
  | "bogusComment"
  /** In an element that holds no tags, until its end tag. */
  | "rawText";

const SPACE = /[ \t\n\f\r]/;
const RAW_TEXT = /^(?:script|style|textarea|title|xmp|iframe|noembed|noframes)$/;
/** Elements that load or run something, or change how the rest is read. */
const ACTIVE_ELEMENT =
  /^(?:object|embed|frame|frameset|base|link|meta|svg|math|set|animate|noscript|plaintext)$/;
const URL_ATTRIBUTE = /^(?:\w+:)?(?:href|src|action|formaction|data|poster|background|codebase)$/;
/** Any `on…` may become an event handler, except ordinary words and names with a hyphen. */
const HANDLER_ATTRIBUTE = /^on(?!(?:e|ce|ly|line)?$)[a-z]+$/;
const MEDIA_ELEMENT = /^(?:img|image|input|source|audio|video|track)$/;
const UNFINISHED_REFERENCE = /&#?\w*$/;

/** Scans HTML, and passes embedded scripts, styles and URLs to their own scanners. */
export class Document implements Language {
  state: State = "text";
  /** The tag that is being read, with its slash if it is an end tag, or the raw text's element. */
  tag = "";
  attribute = "";
  quote = "";
  /** Whether an interpolated value is part of the name that is being read. */
  isTainted = false;
  /** An incomplete character reference, `-->` or end tag. */
  pending = "";
  scriptType: string | undefined;
  isReadingType = false;
  /** Whether the script has had a `<!--`, after which `<script` changes where it ends. */
  isScriptEscaped = false;
  /** How many `svg` and `math` elements are open. */
  foreignDepth = 0;
  inner: Language | undefined;

  /** Whether any value only needs `escapeText`, and leaves the state as it is. */
  get isPlain(): boolean {
    if (this.state === "text") return true;
    if (this.inner !== undefined || this.pending !== "" || this.isReadingType) return false;
    return this.state === "rawText" || (this.state === "value" && this.quote !== "");
  }

  /**
   * For common values that need only `escapeText` here, returns a short sample that leads to the
   * same state. That state can then be computed once for all the rows of a table.
   */
  sampleFor(text: string): string | undefined {
    const { inner } = this;
    if (this.pending !== "" || this.isReadingType) return undefined;
    if (inner instanceof Address) {
      const isAtStart = inner.start === "" && !inner.isList && this.quote !== "";
      return isAtStart && /^(?:[/#?]|https?:)/.test(text) ? "/" : undefined;
    }
    const takesDigits =
      inner instanceof Script
        ? inner.host !== "url"
        : inner instanceof Style || (inner === undefined && this.state === "beforeValue");
    return takesDigits && /^\d+$/.test(text) ? "0" : undefined;
  }

  read(source: string): void {
    for (let at = 0; at < source.length; at++) {
      if (this.state === "value") at = this.#readValue(source, at);
      else if (this.state === "rawText" && this.pending === "") at = this.#readRawText(source, at);
      else if (this.state === "text") at = source.indexOf("<", at);
      if (at < 0) return;
      this.#consume(source.charAt(at));
    }
  }

  escape(text: string): string {
    switch (this.state) {
      case "text":
      case "bogusComment":
        return escapeText(text);
      case "comment":
        // The template may go on with a `>`.
        return escapeText(text).replace(/-$|(?<=^|-)!$/, toReference);
      case "rawText":
        return this.#escapeRawText(text);
      case "beforeValue":
      case "value":
        return this.#escapeValue(text);
      default:
        return this.#escapeName(text);
    }
  }

  #escapeRawText(text: string): string {
    const source = this.inner?.escape(text) ?? escapeText(text);
    if (this.pending === "" || source === "") return source;
    const joined = (this.pending + source).toLowerCase();
    if (!this.#marks().some((mark) => mark.startsWith(joined) || joined.startsWith(mark))) {
      return source;
    }
    throw unsafeValue(`after a < in <${this.tag}>, which it could end`, "Put a space between.");
  }

  #escapeValue(text: string): string {
    // A reference that the template left open must not be completed by the value.
    const isInReference = this.pending !== "";
    if (text !== "") this.#flushValue();
    let source = escapeText(this.inner?.escape(text) ?? text);
    if (isInReference) source = source.replace(/^[\w#;]/, toReference);
    return this.quote === "" ? source.replace(/[ \t\n\f\r]/g, toReference) : source;
  }

  #escapeName(text: string): string {
    const { state } = this;
    if (text === "") return text;
    // As in "1 <2", this begins no tag.
    if (state === "tagOpen" && this.tag === "" && /^[^a-z/!?]/i.test(text)) return escapeText(text);
    if (state === "declaration" && /^[a-z]/i.test(text)) return escapeText(text);
    const isInTagName = state === "tagOpen" || state === "tagName";
    // Words after a space are attributes' names, as in <input${" checked"}>.
    const names = state === "tagOpen" ? /^[a-z][\w:.-]*$/i : /^[\p{L}\p{N}_:. \t\n-]+$/u;
    if (state === "declaration" || !names.test(text)) {
      throw unsafeValue(
        `in the name of ${isInTagName ? "a tag" : "an attribute"}, unless it is a plain word`,
        'Write the markup in a template of its own, as in html`title="${text}"`.',
      );
    }
    if (isInTagName && SPACE.test(text.charAt(0))) this.#endTagName();
    // In on${event}, it is the template that asks for a handler.
    const namesEvent =
      this.state === "name" && this.attribute.startsWith("on") && !SPACE.test(text);
    this.isTainted ||= !namesEvent;
    return text;
  }

  #consume(character: string): void {
    switch (this.state) {
      case "text":
        this.state = "tagOpen";
        return;
      case "tagOpen": {
        this.#consumeInTagOpen(character);
        return;
      }
      case "declaration":
      case "comment":
      case "bogusComment": {
        this.#consumeInComment(character);
        return;
      }
      case "rawText": {
        this.#consumeInRawText(character);
        return;
      }
      case "beforeValue":
        if (character === ">") {
          this.#endTag();
          return;
        }
        if (SPACE.test(character)) return;
        this.state = "value";
        if (character === '"' || character === "'") this.quote = character;
        else this.#readValue(character, 0);
        return;
      case "value":
        this.#flushValue();
        this.#endAttribute();
        if (character === ">") this.#endTag();
        return;
      default: {
        this.#consumeInTag(character);
        return;
      }
    }
  }

  #consumeInTagOpen(character: string): void {
    if (/[a-z]/i.test(character)) {
      this.state = "tagName";
      this.tag += character.toLowerCase();
    } else if (this.tag === "/" || character === "?") {
      this.state = "bogusComment";
      this.#consume(character);
    } else if (character === "/") {
      this.tag = "/";
    } else if (character === "!") {
      this.state = "declaration";
    } else if (character !== "<") {
      this.state = "text";
    }
  }

  #consumeInTag(character: string): void {
    const isSpace = SPACE.test(character);
    if (this.state === "tagName") {
      if (!isSpace && !"/>".includes(character)) return void (this.tag += character.toLowerCase());
      this.#endTagName();
    }
    if (character === ">") {
      this.#endTag();
      return;
    }
    this.pending = character === "/" ? "/" : "";
    if (character === "/") {
      this.state = "beforeName";
    } else if (isSpace) {
      if (this.state === "name") this.state = "afterName";
    } else if (character === "=" && this.state !== "beforeName") {
      this.#beginValue();
    } else {
      this.attribute = (this.state === "name" ? this.attribute : "") + character.toLowerCase();
      this.state = "name";
    }
  }

  #consumeInComment(character: string): void {
    const recent = this.pending + character;
    if (this.state === "declaration" && "--".startsWith(recent)) {
      // The dashes that open it count towards its end, as in <!-->.
      this.pending = recent === "--" ? "<--" : recent;
      if (recent === "--") this.state = "comment";
    } else if (this.state !== "comment") {
      this.state = "bogusComment";
      if (character === ">") this.#enterText();
    } else if (/-->$|(?<!<)--!>$/.test(recent)) {
      this.#enterText();
    } else {
      this.pending = /<?-*!?$/.exec(recent.slice(-4))?.[0] ?? "";
    }
  }

  #consumeInRawText(character: string): void {
    const { pending, tag } = this;
    const endsName = SPACE.test(character) || "/>".includes(character);
    if (endsName && pending === `</${tag}`) {
      this.#enterText();
      this.tag = `/${tag}`;
      this.state = "tagName";
      this.#consume(character);
      return;
    }
    if (endsName && pending === "<script" && this.isScriptEscaped) {
      // No end tag matches this name, so the rest of the page stays opaque too.
      this.tag = "script, after <!-- and <script";
      this.inner = new Opaque("after a script that holds both <!-- and <script>");
    }
    this.inner?.read(character);
    if (pending === "" && character !== "<") return;
    const joined = character === "<" ? character : pending + character.toLowerCase();
    this.isScriptEscaped ||= joined === "<!--";
    const isUnfinished = joined !== "<!--" && this.#marks().some((mark) => mark.startsWith(joined));
    this.pending = isUnfinished ? joined : "";
  }

  /** The character sequences that end the raw text, or change where it ends. */
  #marks(): string[] {
    if (this.tag !== "script") return [`</${this.tag}`];
    return ["</script", this.isScriptEscaped ? "<script" : "<!--"];
  }

  /** Reads raw text up to a `<`, and returns where that is, or -1. */
  #readRawText(source: string, from: number): number {
    const end = source.indexOf("<", from);
    this.inner?.read(source.slice(from, end < 0 ? undefined : end));
    return end;
  }

  /** Reads an attribute's value, and returns where it ends, or -1. */
  #readValue(source: string, from: number): number {
    const rest = source.slice(from);
    const length = this.quote === "" ? rest.search(/[ \t\n\f\r>]/) : rest.indexOf(this.quote);
    if (this.inner !== undefined || this.isReadingType) {
      const part = this.pending + (length < 0 ? rest : rest.slice(0, length));
      this.pending = UNFINISHED_REFERENCE.exec(part)?.[0] ?? "";
      this.#passOn(part.slice(0, part.length - this.pending.length));
    }
    return length < 0 ? -1 : from + length;
  }

  #flushValue(): void {
    const { pending } = this;
    this.pending = "";
    this.#passOn(pending);
  }

  #passOn(part: string): void {
    const decoded = decodeReferences(part);
    if (this.isReadingType) this.scriptType = (this.scriptType ?? "") + decoded.toLowerCase();
    this.inner?.read(decoded);
    if (this.inner instanceof Address && this.inner.isHarmless) {
      this.inner = undefined;
      this.pending = "";
    }
  }

  #endTagName(): void {
    if (this.isTainted && (RAW_TEXT.test(this.tag) || ACTIVE_ELEMENT.test(this.tag))) {
      throw unsafeValue(`as the name of a <${this.tag}>`, TRUST_IT);
    }
    this.state = "beforeName";
  }

  #beginValue(): void {
    this.inner = attributeLanguage(this.tag, this.attribute);
    if (this.isTainted && this.inner !== undefined && !(this.inner instanceof Address)) {
      throw unsafeValue(
        `as the name of the attribute ${this.attribute}, which holds code`,
        TRUST_IT,
      );
    }
    // Of two attributes with one name, the first counts.
    this.isReadingType =
      this.tag === "script" && this.attribute === "type" && this.scriptType === undefined;
    if (this.isReadingType) this.scriptType = "";
    this.state = "beforeValue";
  }

  #endAttribute(): void {
    this.state = "beforeName";
    this.attribute = this.quote = "";
    this.isTainted = this.isReadingType = false;
    this.inner = undefined;
  }

  #endTag(): void {
    const { tag, scriptType = "" } = this;
    const isSelfClosing = this.pending === "/";
    this.#enterText();
    if (tag === "svg" || tag === "math") this.foreignDepth += isSelfClosing ? 0 : 1;
    if (tag === "/svg" || tag === "/math") this.foreignDepth = Math.max(0, this.foreignDepth - 1);
    const holdsCode = tag === "script" || tag === "style";
    if (!RAW_TEXT.test(tag) || (this.foreignDepth > 0 && (isSelfClosing || !holdsCode))) return;
    this.state = "rawText";
    this.tag = tag;
    if (holdsCode) this.inner = tag === "style" ? new Style() : scriptLanguage(scriptType.trim());
  }

  #enterText(): void {
    this.#endAttribute();
    this.state = "text";
    this.tag = this.pending = "";
    this.scriptType = undefined;
    this.isScriptEscaped = false;
  }
}

function attributeLanguage(tag: string, name: string): Language | undefined {
  if (HANDLER_ATTRIBUTE.test(name)) return new Script("attribute");
  if (name === "style") return new Style();
  if (name === "srcdoc") return new Document();
  // These can set a link's address.
  if (/^(?:set|animate)$/.test(tag) && /^(?:to|from|by|values)$/.test(name)) {
    return new Address("page", true);
  }
  if (!URL_ATTRIBUTE.test(name) || (name === "data" && tag !== "object")) return undefined;
  if (tag === "script" || tag === "base") return new Address("code");
  if (tag === "link") return new Address("link");
  return new Address(MEDIA_ELEMENT.test(tag) && name !== "formaction" ? "media" : "page");
}

/** A script of any other type is a block of text, which no browser runs. */
function scriptLanguage(type: string): Language | undefined {
  if (/^$|script|module|babel|jsx/.test(type)) return new Script("element");
  return /json|importmap|speculationrules/.test(type) ? new Script("element", true) : undefined;
}
