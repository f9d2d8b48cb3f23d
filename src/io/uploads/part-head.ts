// Reads the name, file name, type and charset from the headers of one part of a multipart form.

import { charsetOf, decodeText, decodeWithFallback } from "../../shared/http/charset.js";
import { badRequest, HttpError, show } from "../../util/errors.js";

/** A part's headers as busboy reads them: names in lower case, values as Latin-1. */
export type RawHeaders = Record<string, string[] | undefined>;

export interface PartHead {
  readonly name: string;
  /** `undefined` for a field; empty for a file that has no name. */
  readonly filename: string | undefined;
  readonly mimeType: string;
  readonly charset: string | undefined;
  readonly headers: Record<string, string | undefined>;
}

export interface Charsets {
  /** What the form said of itself, in its Content-Type or in a field `_charset_`. */
  readonly declared: string | undefined;
  readonly fallback: string | undefined;
}

/**
 * A quote ends a value only where a parameter can end, so hand-built `"5" disk.txt"` stays whole.
 */
const PARAMETER =
  /\s*;[\s;]*([^\s=;"]+)\s*=\s*(?:"((?:[^\\]|\\[^])*?(?:\\(?="\s*$))?)"(?=\s*(?:;|$))|([^";]*))/y;
const TEXT_TYPE = /^(?:text\/|application\/(?:.+\+)?(?:json|xml|x-www-form-urlencoded)$)/;

export function badForm(message: string): HttpError {
  return badRequest(message, "LW_BAD_MULTIPART");
}

export function boundaryOf(contentType: string): string {
  const [, quoted, bare] =
    /[;,]\s*boundary\s*=\s*(?:"([^"]+)"|([^\s";,]+))/i.exec(contentType) ?? [];
  const boundary = quoted ?? bare;
  if (boundary === undefined) {
    const remedy = "Let the client library set Content-Type, rather than setting it by hand.";
    throw badForm(`The multipart Content-Type names no boundary. ${remedy}`);
  }
  if (boundary.length > 256) throw badForm("The multipart boundary is longer than 256 characters.");
  return boundary;
}

export function readPartHead(raw: RawHeaders, charsets: Charsets): PartHead {
  const parameters = dispositionParameters(raw["content-disposition"]?.[0]);
  const name = parameterText(parameters, "name", charsets);
  if (name === undefined)
    throw badForm("A part of the form has no name in its Content-Disposition.");

  const contentType = raw["content-type"]?.[0];
  const mimeType = contentType?.split(";")[0]?.trim().toLowerCase() ?? "";
  const encoding = raw["content-transfer-encoding"]?.[0]?.trim() ?? "binary";
  if (!/^(?:binary|[78]bit)$/i.test(encoding) || mimeType === "multipart/mixed") {
    const form =
      mimeType === "multipart/mixed" ? mimeType : `Content-Transfer-Encoding ${show(encoding)}`;
    const message = `The part ${show(name)} uses ${form}. Send each file as plain bytes, in a part of its own.`;
    throw new HttpError(415, message, { code: "LW_BAD_MULTIPART" });
  }

  const headers = Object.create(null) as PartHead["headers"];
  for (const [header, values = []] of Object.entries(raw)) {
    const value = values.join(", ");
    headers[header] = decodeText(Buffer.from(value, "latin1"), "utf-8") ?? value;
  }
  const isText = mimeType === "" || TEXT_TYPE.test(mimeType);
  return {
    name,
    filename: parameterText(parameters, "filename", charsets) ?? (isText ? undefined : ""),
    mimeType,
    charset: charsetOf(contentType),
    headers,
  };
}

function dispositionParameters(disposition = ""): Map<string, string> {
  const type = /^\s*(?:form-data|attachment|file)\b/i.exec(disposition)?.[0];
  const parameters = new Map<string, string>();
  let end = type?.length ?? 0;
  PARAMETER.lastIndex = end;
  for (let match; (match = PARAMETER.exec(disposition)); end = PARAMETER.lastIndex) {
    const [, key = "", quoted, bare = ""] = match;
    parameters.set(key.toLowerCase(), quoted ?? bare.trim());
  }
  if (type === undefined || /[^\s;]/.test(disposition.slice(end))) {
    throw badForm(`A part's Content-Disposition cannot be read: ${show(disposition)}.`);
  }
  return parameters;
}

function parameterText(
  parameters: ReadonlyMap<string, string>,
  key: string,
  charsets: Charsets,
): string | undefined {
  const extended = /^([\w-]+)'[^']*'(.*)$/.exec(parameters.get(`${key}*`) ?? "");
  const plain = parameters.get(key) ?? parameters.get(`${key}*`);
  if (plain === undefined) return undefined;
  // .NET writes names that are not ASCII as MIME encoded words (RFC 2047).
  const mailWord = /^=\?([\w-]+)\?B\?([\w+/=]*)\?=$/i.exec(plain);

  let text: string | undefined;
  if (extended !== null) {
    text = decodeText(
      Buffer.from(unescape(extended[2] ?? "", /%[\da-f]{2}/gi), "latin1"),
      extended[1] ?? "",
    );
  } else if (mailWord !== null) {
    text = decodeText(Buffer.from(mailWord[2] ?? "", "base64"), mailWord[1] ?? "");
  } else {
    text = decodeWithFallback(Buffer.from(plain, "latin1"), charsets.declared, charsets.fallback);
    // Browsers escape three characters with percent signs, and libraries two with a backslash.
    // Any other backslash is part of a Windows path.
    text &&= unescape(text.replace(/\\(["\\])/g, "$1"), /%22|%0D|%0A/g);
  }
  if (text !== undefined) return text;
  const remedy = "Send UTF-8, or name the charset in a field _charset_ that comes first.";
  throw badRequest(`The ${key} ${show(plain)} is not valid text. ${remedy}`, "LW_BAD_CHARSET");
}

function unescape(text: string, escapes: RegExp): string {
  return text.replace(escapes, (escape) => String.fromCharCode(parseInt(escape.slice(1), 16)));
}
