/** Directives that are kept once set, so that other code cannot lift them by accident. */
const RESTRICTIONS = ["private", "no-store", "no-transform"];

function namesIn(values: readonly string[]): string[] {
  return values.flatMap((value) => value.split(",")).map((name) => name.trim().toLowerCase());
}

export function isPrivate(values: readonly string[]): boolean {
  return namesIn(values).includes("private");
}

/** Returns `directives` plus the restrictions in the `earlier` values of `Cache-Control`. */
export function withRestrictions(directives: string, earlier: readonly string[]): string {
  if (earlier.length === 0) return directives;
  const kept = namesIn(earlier).filter((name) => RESTRICTIONS.includes(name));
  return [...new Set([...kept, ...namesIn([directives])])].join(", ");
}
