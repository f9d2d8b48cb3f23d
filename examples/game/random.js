import { createHash } from "node:crypto";

/** Gives a function like `Math.random`, whose numbers follow from `seed`. */
export function seededRandom(seed) {
  let count = 0;
  return () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}
