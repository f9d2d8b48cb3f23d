import type { Place } from "./mistakes.js";
import type { Section } from "./tree.js";

/** A value, or an item of a list, that begins with a quote which is closed later. */
const QUOTED = /^(?:\[(?:[^"'`“”„‘’]*[\s,])?)?(["'`“”„‘’]).*["'`“”‘’]/;
/** Headers whose own syntax has quotes. */
const QUOTING_HEADERS = /^(?:etag|clear-site-data)$/i;

/**
 * Ordinary quotes are part of a value, which is seldom what their writer meant. The warning goes
 * straight to standard error: a blocked loop would never print one of `process.emitWarning`.
 */
export function warnOfQuotes(section: Section): void {
  for (const setting of section.settings) {
    const { name, value, verbatim } = setting;
    const isMeant = QUOTING_HEADERS.test(name) || (name === "body" && value.startsWith("["));
    if (!verbatim && !isMeant) check(setting, `the value of ${name}`, value);
  }
  for (const child of section.sections) {
    if (!child.verbatim) check(child, `the argument of ${child.name}`, child.argument);
    warnOfQuotes(child);
  }
}

/** The text itself is not shown, since it may be a secret. */
function check({ file, line }: Place, what: string, text: string): void {
  const quote = QUOTED.exec(text)?.[1];
  if (quote === undefined) return;
  console.warn(
    `lacewing-ts: ${file}:${line}: The quotes (${quote}) are part of ${what}. ` +
      "Remove them, or if they are meant, put the whole in triple quotes.",
  );
}
