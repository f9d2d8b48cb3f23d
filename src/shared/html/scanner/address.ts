import { Opaque, TRUST_IT, unsafeValue, type Language } from "./language.js";
import { Script } from "./script.js";

/** What an element does with a URL: shows it, loads it as `<link>` does, opens it, or runs it. */
export type Use = "media" | "link" | "page" | "code";

const ACTIVE_SCHEMES = ["javascript:", "vbscript:", "data:"];
const DATA_TYPE = /^data: *([a-z]+\/[\w.+-]+)? *[;,]$/;
/** Types that a browser may show as a page, run or apply, and those whose content it guesses. */
const ACTIVE_TYPE = /html|xml$|xsl|script|css$|unknown|flash|^(?:multipart|message)\//;
/** The usual ways to write a link that does nothing. */
const IDLE_LINK = /^javascript:(?:void ?\(0\)|void 0)?;?$/;
const MAX_START_LENGTH = 100;

/** Scans a URL, which may come in several pieces, until its scheme is known. */
export class Address implements Language {
  readonly use: Use;
  /** Whether a semicolon begins another address, as in an SVG animation. */
  readonly isList: boolean;
  /** The URL so far as a browser reads it, while it can still turn out to be code. */
  start: string | undefined = "";
  /** Whether an interpolated value is part of `start`. */
  isTainted = false;
  inner: Language | undefined;

  constructor(use: Use, isList = false) {
    this.use = use;
    this.isList = isList;
  }

  /** Whether nothing that follows can make it code. */
  get isHarmless(): boolean {
    return this.start === undefined && this.inner === undefined && !this.isList;
  }

  read(source: string): void {
    for (let at = 0; at < source.length && !this.isHarmless; at++) {
      const character = source.charAt(at);
      if ("\t\n\r".includes(character)) continue;
      if (this.inner !== undefined) this.inner.read(character);
      else if (this.isList && character === ";") this.start = "";
      else if (this.start === "" && character <= " ") continue;
      else if (this.start !== undefined) this.#extend(this.start + character.toLowerCase());
    }
  }

  escape(text: string): string {
    if (this.inner !== undefined) return this.inner.escape(text);
    if (this.start === "" && !this.isList && text !== "javascript:" && IDLE_LINK.test(text)) {
      this.inner = new Opaque("in a javascript: URL, which can run as code");
    }
    if (text !== "") this.isTainted = true;
    return text;
  }

  #extend(start: string): void {
    this.start = start;
    if (!start.startsWith("data:")) {
      if (ACTIVE_SCHEMES.includes(start)) this.#becomeCode(start);
      else if (!ACTIVE_SCHEMES.some((scheme) => scheme.startsWith(start))) this.start = undefined;
    } else if (this.use === "media" || this.#isPassive(start)) {
      this.start = undefined;
    } else if (/[;,]$/.test(start) || start.length > MAX_START_LENGTH) {
      this.#becomeCode("data:");
    }
  }

  /** Whether a `data:` URL has named its type, and that holds no code here. */
  #isPassive(start: string): boolean {
    const [isNamed, type = ""] = DATA_TYPE.exec(start) ?? [];
    if (isNamed === undefined || this.use === "code") return false;
    return !ACTIVE_TYPE.test(type) || (this.use === "link" && type === "image/svg+xml");
  }

  #becomeCode(scheme: string): void {
    const where = `in a ${scheme} URL, which can run as code`;
    if (this.isTainted) throw unsafeValue(where, `Check a user's address first. ${TRUST_IT}`);
    this.start = undefined;
    this.inner = scheme === "javascript:" && !this.isList ? new Script("url") : new Opaque(where);
  }
}
