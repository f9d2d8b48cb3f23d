import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { fileExists, LacewingError } from "../index.js";
import type { LoadSiteOptions } from "../site/index.js";

/**
 * Imports the `--handlers` file. Its exports, and the members of a default export that is an
 * object, become handlers if they are functions, and modules if they have `create` and `handle`.
 */
export async function importHandlers(file: string): Promise<LoadSiteOptions> {
  let namespace: { default?: unknown };
  try {
    if (!fileExists(file)) throw new Error("there is no such file. Check --handlers.");
    namespace = (await import(pathToFileURL(resolve(file)).href)) as typeof namespace;
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw new LacewingError("LW_HANDLERS_UNREADABLE", `Cannot load ${file}: ${reason}`, { cause });
  }
  const inDefault = typeof namespace.default === "object" ? namespace.default : {};
  const exported = Object.entries<unknown>({ ...inDefault, ...namespace });
  const those = (fits: (value: unknown) => boolean): Record<string, never> =>
    Object.fromEntries(exported.filter(([, value]) => fits(value))) as Record<string, never>;
  return { handlers: those((value) => typeof value === "function"), modules: those(isModule) };
}

function isModule(value: unknown): boolean {
  const { create, handle } = Object(value) as Record<string, unknown>;
  return typeof create === "function" && typeof handle === "function";
}
