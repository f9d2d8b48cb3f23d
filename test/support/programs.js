import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of an outside program. Where it is missing, skips the test; in CI, fails it. */
export function requireProgram(test, ...names) {
  const folders = process.env.PATH.split(delimiter);
  const path = names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find(existsSync);
  if (path !== undefined) return path;
  if (process.env.LACEWING_REQUIRE_PROGRAMS) throw new Error(`${names[0]} is not installed.`);
  return test.skip();
}
