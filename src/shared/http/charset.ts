import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { HttpError, show } from "../../util/errors.js";

/** The charset that a `Content-Type` names, if any. */
export function charsetOf(contentType: string | undefined): string | undefined {
  return /;\s*charset\s*=\s*["']?([^"';,\s]+)/i.exec(contentType ?? "")?.[1];
}

/** The charset that a byte-order mark announces, if there is one. */
export function markedCharset(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return undefined;
}

/** JSON begins with an ASCII character, so a zero byte beside it can only mean UTF-16. */
export function guessJsonCharset(bytes: Uint8Array): string | undefined {
  return bytes[1] === 0 ? "utf-16le" : bytes[0] === 0 ? "utf-16be" : undefined;
}

const UTF_8 = /^utf-?8$/i;
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
/** A form's fields are decoded one by one, and making a decoder costs more than using it. */
let latest: { charset: string; decoder: TextDecoder } | undefined;

/** Returns `undefined` if the bytes are invalid in the charset. Throws 415 for an unknown one. */
export function decodeText(bytes: Uint8Array, charset: string): string | undefined {
  if (UTF_8.test(charset)) return isUtf8(bytes) ? utf8.decode(bytes) : undefined;
  if (latest?.charset !== charset) latest = { charset, decoder: decoderFor(charset) };
  const { decoder } = latest;
  try {
    // Streaming avoids a shortcut in some Node versions that reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    // It may have stopped in the middle of a character.
    latest = undefined;
    return undefined;
  }
}

/** The standard name of a charset, which has many. Throws 415 for an unknown one. */
export function encodingOf(charset: string): string {
  return UTF_8.test(charset) ? "utf-8" : decoderFor(charset).encoding;
}

export function isKnownCharset(charset: string): boolean {
  try {
    decoderFor(charset);
    return true;
  } catch {
    return false;
  }
}

function decoderFor(charset: string): TextDecoder {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: true });
  } catch {
    const message = `The charset ${show(charset)} is not known. Send UTF-8.`;
    throw new HttpError(415, message, { code: "LW_BAD_CHARSET" });
  }
}

/** Bytes in the declared charset; with none declared, UTF-8 if they are that, else the fallback. */
export function decodeWithFallback(
  bytes: Uint8Array,
  charset: string | undefined,
  fallbackCharset: string | undefined,
): string | undefined {
  const text = decodeText(bytes, charset ?? "utf-8");
  if (text !== undefined || charset !== undefined || fallbackCharset === undefined) return text;
  return decodeText(bytes, fallbackCharset);
}
