import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { LacewingError } from "../../index.js";
import { HASH_REMEDY, isHash } from "../../shared/passwords/hashing.js";
import { invalidArgument, show } from "../../util/errors.js";
import { encodingOf, requirePath } from "../text-files.js";

/** Returns the hashes by user name. Errors never show an invalid hash: it may be a password. */
export function readUsers(users: unknown, passwordFile: unknown): Map<string, string> {
  if ((users === undefined) === (passwordFile === undefined)) {
    throw new LacewingError(
      "LW_INVALID_ARGUMENT",
      "Give exactly one of the options users and passwordFile.",
    );
  }
  if (users === undefined) return readFile(requirePath("The option passwordFile", passwordFile));
  if (typeof users !== "object" || users === null || Symbol.iterator in users) {
    throw invalidArgument("The option users", "a plain object of hashes by name", typeof users);
  }
  const hashes = new Map<string, string>();
  for (const [name, hash] of Object.entries(users)) {
    if (!/^[^:]+$/.test(name)) throw invalidArgument("A user's name", "text without a colon", name);
    if (!isHash(hash)) throw new LacewingError("LW_PASSWORD_HASH", noHash(name));
    hashes.set(name.normalize("NFC"), hash);
  }
  return hashes;
}

function readFile(given: string | URL): Map<string, string> {
  const path = typeof given === "string" ? given : fileURLToPath(given);
  const hashes = new Map<string, string>();
  for (const [index, text] of decode(readFileSync(path))
    .split(/\r\n?|\n/)
    .entries()) {
    const line = text.trim();
    if (line === "" || line.startsWith("#")) continue;
    const errorAt = (cause: string): LacewingError =>
      new LacewingError("LW_PASSWORD_FILE", `${path}:${index + 1}: ${cause}`);
    const [, name, hash] = /^([^:=]+?)\s*[:=]\s*(.*)$/.exec(line.normalize("NFC")) ?? [];
    if (name === undefined) throw errorAt('Write each line as "user:hash" or "user = hash".');
    if (!isHash(hash)) throw errorAt(noHash(name));
    if (hashes.has(name)) throw errorAt(`${show(name)} is listed twice. Remove one line.`);
    hashes.set(name, hash);
  }
  return hashes;
}

function noHash(name: string): string {
  return `The password of ${show(name)} is no scrypt or bcrypt hash. ${HASH_REMEDY}`;
}

function decode(bytes: Buffer): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    return bytes.toString("latin1");
  }
}
