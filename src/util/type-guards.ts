export function isThenable(value: unknown): value is PromiseLike<unknown> {
  if ((typeof value !== "object" && typeof value !== "function") || value === null) return false;
  return typeof (value as Partial<PromiseLike<unknown>>).then === "function";
}

/**
 * Checks the shape, as Node does, because an environment such as jsdom replaces the global `URL`.
 */
export function isUrl(value: unknown): value is URL {
  if (typeof value !== "object" || value === null) return false;
  const { href, searchParams } = value as Partial<URL>;
  return typeof href === "string" && searchParams !== undefined;
}
