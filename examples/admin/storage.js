import { renameSync, writeFileSync } from "node:fs";

/** Writes a file that only this user can read. A crash leaves the old one or the new one, whole. */
export function replaceFile(file, content) {
  writeFileSync(`${file}.new`, content, { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}
