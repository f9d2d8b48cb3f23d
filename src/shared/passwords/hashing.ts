import { randomBytes, scryptSync, timingSafeEqual } from "node:crypto";
import { compareSync } from "bcryptjs";
import { LacewingError } from "../../util/errors.js";

// The ranges bound what one check can cost: 256 MiB for scrypt, and some seconds for either.
const SCRYPT = /^\$scrypt\$ln=(1[0-8]),r=8,p=([1-9])\$([A-Za-z\d+/]{22})\$([A-Za-z\d+/]{43})$/;
const BCRYPT = /^\$2[aby]\$(0[4-9]|1[0-6])\$[A-Za-z\d./]{53}$/;
const LOG_COST = 15;
const PASSES = 3;

export const HASH_REMEDY = "Make one with hashPassword() or htpasswd -B (of cost 16 at most).";

export function isHash(text: unknown): text is string {
  return typeof text === "string" && (SCRYPT.test(text) || BCRYPT.test(text));
}

/**
 * Makes a salted scrypt hash, for `users` or a password file. It is slow and blocks the thread, so
 * do not call it in a hook.
 */
export function hashPassword(password: string): string {
  if (checkPassword(password) === "") {
    throw new LacewingError("LW_INVALID_ARGUMENT", "A password must not be empty.");
  }
  const salt = randomBytes(16);
  const key = derive(password, salt, LOG_COST, PASSES);
  return `$scrypt$ln=${LOG_COST},r=8,p=${PASSES}$${base64(salt)}$${base64(key)}`;
}

/**
 * Checks a password against a scrypt or bcrypt hash, comparing in constant time. It is slow and
 * blocks the thread.
 */
export function verifyPassword(password: string, hash: string): boolean {
  checkPassword(password);
  if (!isHash(hash)) {
    throw new LacewingError("LW_PASSWORD_HASH", `That is no scrypt or bcrypt hash. ${HASH_REMEDY}`);
  }
  const [, logCost, passes, salt, key] = SCRYPT.exec(hash) ?? [];
  if (salt === undefined || key === undefined) return compareSync(password, hash);
  const derived = derive(password, Buffer.from(salt, "base64"), Number(logCost), Number(passes));
  return timingSafeEqual(derived, Buffer.from(key, "base64"));
}

/** Unlike other checks, it does not show the value. */
function checkPassword(password: unknown): string {
  if (typeof password === "string") return password;
  throw new LacewingError("LW_INVALID_ARGUMENT", "A password must be a string.");
}

function derive(password: string, salt: Buffer, logCost: number, p: number): Buffer {
  const N = 2 ** logCost;
  // Keyboards differ in whether they send an accent with its letter or after it.
  return scryptSync(password.normalize("NFC"), salt, 32, { N, r: 8, p, maxmem: 2048 * N });
}

function base64(bytes: Buffer): string {
  return bytes.toString("base64").replace(/=+$/, "");
}
