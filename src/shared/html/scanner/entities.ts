const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** The named references that stand for a character with a meaning in a URL, a script or a style. */
const NAMES_BY_CHARACTER = {
  "\t": "Tab",
  "\n": "NewLine",
  '"': "quot QUOT",
  $: "dollar",
  "%": "percnt",
  "&": "amp AMP",
  "'": "apos",
  "(": "lpar",
  ")": "rpar",
  "*": "ast midast",
  ",": "comma",
  "/": "sol",
  ":": "colon",
  ";": "semi",
  "<": "lt LT",
  "=": "equals",
  ">": "gt GT",
  "[": "lsqb lbrack",
  "\\": "bsol",
  "]": "rsqb rbrack",
  "`": "grave DiacriticalGrave",
  "{": "lcub lbrace",
  "}": "rcub rbrace",
};

const CHARACTERS = new Map(
  Object.entries(NAMES_BY_CHARACTER).flatMap(([character, names]) =>
    names.split(" ").map((name) => [name, character]),
  ),
);

const REFERENCE = /&#(\d+|[xX][\da-fA-F]+);?|&(\w+);|&(quot|amp|lt|gt|QUOT|AMP|LT|GT)(?![=\w])/g;

export function escapeText(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ESCAPES[character] ?? character);
}

export function toReference(character: string): string {
  return `&#${character.charCodeAt(0)};`;
}

/** Decodes an attribute's value for its embedded language. References beyond ASCII are kept. */
export function decodeReferences(source: string): string {
  return source.replace(REFERENCE, (all, digits?: string, name?: string, bareName?: string) => {
    if (digits === undefined) return CHARACTERS.get(name ?? bareName ?? "") ?? all;
    const code = Number(`0${digits}`);
    return code > 0 && code < 128 ? String.fromCharCode(code) : all;
  });
}
