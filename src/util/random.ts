import { randomBytes } from "node:crypto";
import { checkInteger } from "./checks.js";

/** Returns `size` random bytes, secure enough for keys and tokens. */
export function random(size: number): Buffer {
  return randomBytes(checkInteger("The size", size, 0, 2 ** 31 - 1));
}
