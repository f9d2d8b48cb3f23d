import { decodeWithFallback, encodingOf } from "../../shared/http/charset.js";
import { escapedByte, unescapeBytes } from "../../shared/http/percent.js";
import { HttpError } from "../../util/errors.js";
import { Fields, FieldTable, notText, type FieldSettings, type FieldSource } from "./fields.js";

/** In these, a name cannot be told from its bytes, so a look-up has to decode every one. */
const UNLIKE_ASCII = /^(?:utf-16|iso-2022)/;
const MAX_FIELDS_UNLIKE_ASCII = 256;
/** Only for UTF-8 can Node say that text is invalid without throwing, which is slow. */
const MAX_INVALID_IN_OTHER_CHARSETS = 32;

/** Parses `a=1&b=2`, given as Latin-1 so that each character is one byte as it was sent. */
export function parseFields(
  encoded: string,
  declaredCharset: string | undefined,
  { maxFields, fallbackCharset }: FieldSettings,
): Fields {
  const pieces = encoded.split("&", Math.min(maxFields + 1, 2 ** 32 - 1));
  if (pieces.length > maxFields) throw tooManyFields(`maxFields (${maxFields})`);
  const pairs = pieces.includes("") ? pieces.filter((pair) => pair !== "") : pieces;
  // A browser fills in a field of this name with the charset that it used.
  const charset = declaredCharset ?? /(?:^|&)_charset_=([\w-]+)(?:&|$)/.exec(encoded)?.[1];
  const encoding = charset === undefined || pairs.length === 0 ? undefined : encodingOf(charset);
  return new Fields(new FieldTable(new UrlEncoded(pairs, encoding, fallbackCharset)));
}

class UrlEncoded implements FieldSource {
  readonly size: number;
  readonly #pairs: readonly string[];
  readonly #encoding: string | undefined;
  readonly #fallback: string | undefined;
  readonly #keepsAscii: boolean;
  #invalid: Set<number> | undefined;

  constructor(pairs: string[], encoding: string | undefined, fallback: string | undefined) {
    this.size = pairs.length;
    this.#pairs = pairs;
    this.#encoding = encoding;
    this.#fallback = fallback;
    this.#keepsAscii = encoding === undefined || !UNLIKE_ASCII.test(encoding);
    if (!this.#keepsAscii && pairs.length > MAX_FIELDS_UNLIKE_ASCII) {
      throw tooManyFields(`the ${MAX_FIELDS_UNLIKE_ASCII} that ${encoding} may have. Send UTF-8`);
    }
  }

  nameAt(at: number): string {
    const name = this.#sentName(at);
    return this.#decode(name, at) ?? name;
  }

  valueAt(at: number): string | undefined {
    const name = this.#sentName(at);
    if (this.#decode(name, at) === undefined) return undefined;
    return this.#decode(this.#pairs[at]?.slice(name.length + 1) ?? "", at);
  }

  mayBeNamed(at: number, word: string): boolean {
    return !this.#keepsAscii || spells(this.#pairs[at] ?? "", word);
  }

  #sentName(at: number): string {
    const pair = this.#pairs[at] ?? "";
    const equals = pair.indexOf("=");
    return equals < 0 ? pair : pair.slice(0, equals);
  }

  #decode(text: string, at: number): string | undefined {
    if (this.#keepsAscii && !/[%+\x80-\xff]/.test(text)) return text;
    const decoded = decodeWithFallback(unescapeBytes(text, " "), this.#encoding, this.#fallback);
    if (decoded !== undefined || (this.#encoding ?? this.#fallback ?? "utf-8") === "utf-8") {
      return decoded;
    }
    if ((this.#invalid ??= new Set()).add(at).size <= MAX_INVALID_IN_OTHER_CHARSETS) return decoded;
    throw notText(this.#sentName(at));
  }
}

/** Whether the name in `pair` is `word`, with or without escapes. */
function spells(pair: string, word: string): boolean {
  let at = 0;
  for (let letter = 0; letter < word.length; letter++) {
    if (at >= pair.length) return false;
    let byte = pair.charCodeAt(at);
    if (byte === 0x3d) return false;
    if (byte === 0x2b) {
      byte = 0x20;
    } else if (byte === 0x25) {
      byte = escapedByte(pair, at);
      at += 2;
    }
    if (byte !== word.charCodeAt(letter)) return false;
    at++;
  }
  return at === pair.length || pair[at] === "=";
}

function tooManyFields(limit: string): HttpError {
  return new HttpError(413, `There are more fields than ${limit}.`, { code: "LW_TOO_MANY_FIELDS" });
}
