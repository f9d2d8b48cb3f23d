// Decodes percent-escapes without throwing. A request can hold thousands of bad ones, and a throw
// costs as much as parsing a hundred fields. Input is Latin-1, so each character is one byte.
import { isUtf8 } from "node:buffer";

const STRAY_PERCENT = /%(?![\da-f]{2})/i;

const TAIL = "%[89ab][\\da-f]";
/** The well-formed sequences of UTF-8, from section 4 of RFC 3629. */
const CHARACTER = [
  "%[0-7][\\da-f]",
  `%(?:c[2-9a-f]|d[\\da-f])${TAIL}`,
  `%(?:e0%[ab][\\da-f]|ed%[89][\\da-f]|e[1-9abcef]${TAIL})${TAIL}`,
  `%(?:f0%[9ab][\\da-f]|f4%8[\\da-f]|f[1-3]${TAIL})${TAIL}${TAIL}`,
].join("|");
const DECODABLE = new RegExp(`^[^%]*(?:(?:${CHARACTER})[^%]*)*$`, "i");

/** Whether `decodeURIComponent` would accept `text`. For short text, far cheaper than a buffer. */
export function canDecodeUri(text: string): boolean {
  return DECODABLE.test(text);
}

/** The byte that the `%` at `at` stands for, or -1 if it begins no escape. */
export function escapedByte(text: string, at: number): number {
  if (at + 2 >= text.length) return -1;
  const high = hexValue(text.charCodeAt(at + 1));
  const low = hexValue(text.charCodeAt(at + 2));
  return high < 0 || low < 0 ? -1 : high * 16 + low;
}

/** A `%` that begins no escape stands for itself. In a form, `+` stands for a blank. */
export function unescapeBytes(text: string, plus: "+" | " "): Buffer {
  const bytes = Buffer.allocUnsafe(text.length);
  const plusByte = plus.charCodeAt(0);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text.charCodeAt(at);
    const escaped = byte === 0x25 ? escapedByte(text, at) : -1;
    if (escaped >= 0) at += 2;
    bytes[length++] = escaped >= 0 ? escaped : byte === 0x2b ? plusByte : byte;
  }
  return length === bytes.length ? bytes : bytes.subarray(0, length);
}

/** Decodes UTF-8 bytes, escaped or not. Returns `undefined` for invalid UTF-8 or a stray `%`. */
export function percentDecode(text: string): string | undefined {
  if (!/[%\x80-\xff]/.test(text)) return text;
  if (STRAY_PERCENT.test(text)) return undefined;
  const bytes = unescapeBytes(text, "+");
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}
