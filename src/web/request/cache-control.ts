/** What one part of an application may have forbidden, and no other may allow again in passing. */
const RESTRICTIONS = ["private", "no-store", "no-transform"];

function namesIn(values: readonly string[]): string[] {
  return values.flatMap((value) => value.split(",")).map((name) => name.trim().toLowerCase());
}

export function isPrivate(values: readonly string[]): boolean {
  return namesIn(values).includes("private");
}

/** A `Cache-Control` of these directives, with the restrictions of the values that it replaces. */
export function withRestrictions(directives: string, earlier: readonly string[]): string {
  if (earlier.length === 0) return directives;
  const kept = namesIn(earlier).filter((name) => RESTRICTIONS.includes(name));
  return [...new Set([...kept, ...namesIn([directives])])].join(", ");
}
