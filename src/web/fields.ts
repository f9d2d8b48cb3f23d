import { decodeWithFallback } from "../util/charset.js";
import { badRequest, HttpError, show } from "../util/errors.js";

/** The fields of a query or a form, or a request's cookies. It reads like `URLSearchParams`. */
export class Fields implements Iterable<[string, string]> {
  readonly #entries: readonly FieldEntry[];

  /** @internal */
  constructor(entries: readonly FieldEntry[]) {
    this.#entries = entries;
  }

  /** How many fields there are, repeats included. */
  get size(): number {
    return this.#entries.length;
  }

  /** The first value for `name`, or `null`, as `URLSearchParams` has it. */
  get(name: string): string | null {
    const entry = this.#entries.find(([candidate]) => candidate === name);
    return entry === undefined ? null : valueOf(entry);
  }

  /** Every value for `name`, in order. */
  getAll(name: string): string[] {
    return this.#entries.filter(([candidate]) => candidate === name).map(valueOf);
  }

  /** Whether there is a field `name`; if `value` is given, one with that value. */
  has(name: string, value?: string): boolean {
    return this.#entries.some((entry) => entry[0] === name && (value ?? entry[1]) === entry[1]);
  }

  /** The names in order, repeats included. */
  keys(): IterableIterator<string> {
    return this.#pairs()
      .map(([name]) => name)
      .values();
  }

  /** The values in order. */
  values(): IterableIterator<string> {
    return this.#entries.map(valueOf).values();
  }

  /** The names and values in order. */
  entries(): IterableIterator<[string, string]> {
    return this.#pairs().values();
  }

  /** Calls `visit` for each field. */
  forEach(visit: (value: string, name: string, fields: Fields) => void): void {
    for (const [name, value] of this) visit(value, name, this);
  }

  /** The fields as a query string. */
  toString(): string {
    return new URLSearchParams(this.#pairs()).toString();
  }

  /** As `entries`. */
  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.entries();
  }

  #pairs(): [string, string][] {
    return this.#entries.map((entry) => [entry[0], valueOf(entry)]);
  }
}

/** A value that could not be decoded is `undefined`. It is an error only for whoever reads it. */
export type FieldEntry = readonly [name: string, value: string | undefined];

function valueOf([name, value]: FieldEntry): string {
  if (value !== undefined) return value;
  const remedy = "Send UTF-8, or name the charset in Content-Type or in a field _charset_.";
  throw badRequest(`The field ${show(name)} is not valid text. ${remedy}`, "LW_BAD_CHARSET");
}

export interface FieldSettings {
  readonly maxFields: number;
  readonly fallbackCharset: string | undefined;
}

function tooManyFields(maxFields: number): HttpError {
  const message = `There are more fields than maxFields (${maxFields}).`;
  return new HttpError(413, message, { code: "LW_TOO_MANY_FIELDS" });
}

/** Parses `a=1&b=2`, given as Latin-1 so that each character is one byte as it was sent. */
export function parseFields(
  encoded: string,
  declaredCharset: string | undefined,
  { maxFields, fallbackCharset }: FieldSettings,
): Fields {
  const pairs = encoded.split("&", Math.min(maxFields + 1, 2 ** 32 - 1));
  if (pairs.length > maxFields) throw tooManyFields(maxFields);
  // A browser fills in a field of this name with the charset that it used.
  const charset = declaredCharset ?? /(?:^|&)_charset_=([\w-]+)(?:&|$)/.exec(encoded)?.[1];
  const decode = (text: string): string | undefined => {
    if (charset === undefined && !/[%+\x80-\xff]/.test(text)) return text;
    return decodeWithFallback(unescapeBytes(text), charset, fallbackCharset);
  };

  const entries: FieldEntry[] = [];
  for (const pair of pairs) {
    if (pair === "") continue;
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const name = decode(pair.slice(0, equals));
    if (name === undefined) entries.push([pair.slice(0, equals), undefined]);
    else entries.push([name, decode(pair.slice(equals + 1))]);
  }
  return new Fields(entries);
}

/** A `%` that begins no escape stands for itself. */
function unescapeBytes(text: string): Buffer {
  const bytes = Buffer.from(text, "latin1");
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    let byte = text.charCodeAt(at);
    if (byte === 0x2b) {
      byte = 0x20;
    } else if (byte === 0x25) {
      const escaped = hexValue(text.charCodeAt(at + 1)) * 16 + hexValue(text.charCodeAt(at + 2));
      if (!Number.isNaN(escaped)) [byte, at] = [escaped, at + 2];
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : NaN;
}
