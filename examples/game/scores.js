import { existsSync, readFileSync } from "node:fs";
import { replaceFile } from "../storage.js";

// The file holds [name, score] pairs. An object would reorder names such as "7".
const isPair = (pair) =>
  Array.isArray(pair) &&
  typeof pair[0] === "string" &&
  Number.isSafeInteger(pair[1]) &&
  pair[1] >= 0;

/** The scores by name. Ends the process if the file is damaged, so that nothing overwrites it. */
export function loadScores(file) {
  if (!existsSync(file)) return new Map();
  try {
    const pairs = JSON.parse(readFileSync(file, "utf8"));
    if (Array.isArray(pairs) && pairs.every(isPair)) return new Map(pairs);
    throw new Error("It is not a list of [name, score] pairs.");
  } catch (error) {
    console.error(`Cannot read the scores in ${file}: ${error.message}`);
    console.error("The file is unchanged. Repair it, or delete it to start with no scores.");
    process.exit(1);
  }
}

export function saveScores(file, scores) {
  replaceFile(file, JSON.stringify([...scores]));
}
