import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** The folder named on the command line, or else `data` beside `moduleUrl`. Makes it if need be. */
export function dataFolder(moduleUrl) {
  const folder = resolve(process.argv[2] ?? fileURLToPath(new URL("data", moduleUrl)));
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return folder;
}

/** Writes a file that only this user can read. A crash leaves the old one or the new one, whole. */
export function replaceFile(file, content) {
  writeFileSync(`${file}.new`, content, { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}
