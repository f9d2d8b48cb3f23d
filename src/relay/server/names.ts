import { isUtf8 } from "node:buffer";
import { checkString } from "../../util/checks.js";
import { textOf } from "../wire/bytes.js";

export const MAX_NAME_BYTES = 255;

/** Returns the cleaned name, which may be empty, or `undefined` if the bytes are not valid text. */
export function visibleName(bytes: Uint8Array): string | undefined {
  const text = textOf(bytes);
  if (!isUtf8(bytes) || /[\0\p{Cn}]/u.test(text)) return undefined;
  const cleaned = text
    .normalize("NFC")
    .replaceAll("\t", " ")
    .replace(/\r\n|[\r\n\v\f\u0085]/g, "\u2028")
    .replace(/\p{Cc}/gu, "");
  return /[\p{L}\p{N}\p{P}](?:[^]*[\p{L}\p{N}\p{P}\p{M}\p{S}])?/u.exec(cleaned)?.[0] ?? "";
}

/** The reason to deny a name for its characters, if there is one. */
export function forbiddenCharacter(name: string, allowed: RegExp): string | undefined {
  for (const character of name) {
    if (character.search(allowed) >= 0) continue;
    const code = (character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0");
    return `name not valid (char U+${code} '${character}' rejected)`;
  }
  return undefined;
}

const LOOK_ALIKES: readonly (readonly [RegExp, string])[] = [
  [/\p{Zs}/gu, " "],
  [/[\p{Pd}\u2212]/gu, "-"],
  [/[\p{Pc}\u02cd]/gu, "_"],
  [/[\u2018\u2019\u02bc\u02c8]/g, "'"],
  [/[\u2044\u2215]/g, "/"],
  [/\u2236/g, ":"],
  [/[\u2039\u2329\u3008]/g, "<"],
  [/[\u203a\u232a\u3009]/g, ">"],
  [/\u2216/g, "\\"],
  [/[\u02c4\u02c6\u2038\u2303]/g, "^"],
  [/\u02cb/g, "`"],
  [/\u2223/g, "|"],
  [/\u223c/g, "~"],
];

const SINGLES: Readonly<Record<string, string>> = { "0": "o", "5": "s", "(": "c" };

/**
 * Whether a relay treats two names as the same. It ignores case, accents and look-alike letters.
 */
export function isSameRelayName(one: string, other: string): boolean {
  checkString("A name", one);
  checkString("A name", other);
  return comparisonKey(one) === comparisonKey(other);
}

/** Names with equal keys count as the same, so nobody can impersonate another with a look-alike. */
export function comparisonKey(name: string): string {
  // JavaScript has no case folding. Lower, upper and lower case again is equivalent, except for
  // final sigma and for the dotless ı, which would gain a dot.
  const folded = name
    .normalize("NFKD")
    .replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase())
    .replaceAll("ς", "σ");
  const plain = folded.normalize("NFKD").replace(/\p{M}/gu, "").normalize("NFC");
  const text = LOOK_ALIKES.reduce((merged, [pattern, one]) => merged.replace(pattern, one), plain);

  let key = "";
  for (const [piece] of text.matchAll(/(?:\\\/|v)v?|[|1il]\)?|[^]/gu)) {
    if (/^[|1il]/.test(piece)) key = `${key}l`.replace(/l\\l$/, "l").replace(/lvl$/, "m");
    else if (piece === "vv" || piece === "\\/v") key += "w";
    else key += piece === "\\/" ? "v" : (SINGLES[piece] ?? piece);
  }
  return key;
}
