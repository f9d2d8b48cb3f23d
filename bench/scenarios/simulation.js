import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { compare } from "../support/compare.js";

export const title = "a minute of a 60 Hz game with five bots, on a simulated network";

const program = fileURLToPath(new URL("../servers/simulation.js", import.meta.url));

export function run(settings) {
  return compare(settings, ["lacewing"], undefined, async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [program], { timeout: 60_000 });
    return JSON.parse(stdout);
  });
}
