import { LacewingError } from "../../../util/errors.js";

/**
 * Scans one of a page's languages, to know how a value must be escaped at the current point. Its
 * state is in plain public fields, so that a `Position` can copy and compare it.
 */
export interface Language {
  /** The language that is embedded here, such as an attribute's URL. */
  inner?: Language | undefined;
  /** Advances over `source`, which is the template's own markup or a result of `escape`. */
  read(source: string): void;
  /** Returns source that means exactly `text` at this point. Throws if there is none. */
  escape(text: string): string;
}

/** The value is left out of the message, since it may be a secret. */
export function unsafeValue(where: string, remedy: string): LacewingError {
  const message = `A value cannot stay text ${where}. ${remedy}`;
  return new LacewingError("LW_UNSAFE_VALUE", message);
}

export const TRUST_IT = "If it is your own and no user's, wrap it in html.raw().";

/** Whether it is a number as JavaScript writes one. */
export function isNumeral(text: string): boolean {
  return /^-?(?:(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?|0x[\da-fA-F]+|\d+n|Infinity|NaN)$/.test(text);
}

/** A context that cannot be scanned, or in which only a number is harmless. */
export class Opaque implements Language {
  readonly where: string;

  constructor(where: string) {
    this.where = where;
  }

  read(): void {
    // Nothing in it changes what a value may be.
  }

  escape(text: string): string {
    if (text === "" || isNumeral(text)) return text;
    throw unsafeValue(this.where, TRUST_IT);
  }
}
