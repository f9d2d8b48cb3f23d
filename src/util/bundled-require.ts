import { createRequire } from "node:module";

/**
 * In a bundle that is an ES module, CommonJS libraries need a global `require` to load Node's own
 * modules. Defines one in that case, and returns a function that removes it again.
 */
export function provideRequire(): () => void {
  // A bundler that writes CommonJS leaves `import.meta` empty.
  const here = import.meta.url as string | undefined;
  const isBundledModule = here !== undefined && !here.endsWith("/util/bundled-require.js");
  if (!isBundledModule || "require" in globalThis) return () => undefined;
  Object.assign(globalThis, { require: createRequire(here) });
  return () => void Reflect.deleteProperty(globalThis, "require");
}
