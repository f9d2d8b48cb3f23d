import { Opaque, TRUST_IT, unsafeValue, type Language } from "./language.js";
import { Script } from "./script.js";

/** What an element does with the address: only shows it, may open it as a page, or runs it. */
export type Use = "media" | "page" | "code";

const ACTIVE_SCHEMES = ["javascript:", "vbscript:", "data:"];
/** Types of a `data:` URL that hold no script. */
const PASSIVE_TYPE =
  /^data: *(?:(?:image|audio|video|font)\/(?!.*xml)[\w.+-]+|text\/(?:plain|csv|calendar|vcard)|application\/(?:json|pdf|zip|octet-stream))? *[;,]$/;
const MAX_START_LENGTH = 100;

/** Follows a URL until its scheme is known, in however many pieces that comes. */
export class Address implements Language {
  readonly use: Use;
  /** Whether a semicolon begins another address, as in an SVG animation. */
  readonly isList: boolean;
  /** The URL so far as a browser reads it, while it can still turn out to be code. */
  start: string | undefined = "";
  /** Whether a value has had a part in `start`. */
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
    if (text !== "") this.isTainted = true;
    return text;
  }

  #extend(start: string): void {
    this.start = start;
    if (!start.startsWith("data:")) {
      if (ACTIVE_SCHEMES.includes(start)) this.#becomeCode(start);
      else if (!ACTIVE_SCHEMES.some((scheme) => scheme.startsWith(start))) this.start = undefined;
    } else if (this.use === "media" || (this.use === "page" && PASSIVE_TYPE.test(start))) {
      this.start = undefined;
    } else if (/[;,]$/.test(start) || start.length > MAX_START_LENGTH) {
      this.#becomeCode("data:");
    }
  }

  #becomeCode(scheme: string): void {
    const where = `in a ${scheme} URL, which can run as code`;
    if (this.isTainted) throw unsafeValue(where, `Check a user's address first. ${TRUST_IT}`);
    this.start = undefined;
    this.inner = scheme === "javascript:" && !this.isList ? new Script("url") : new Opaque(where);
  }
}
