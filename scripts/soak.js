// Runs the long form of the tests that have one, and prints what they measure. See docs/reliability.md.
import { randomInt } from "node:crypto";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { mocha, root, run } from "./project.js";

function readOptions() {
  const { values } = parseArgs({
    options: {
      seed: { type: "string", default: String(randomInt(2 ** 31)) },
      minutes: { type: "string", default: "10" },
      grep: { type: "string", default: "." },
    },
  });
  if (!/^\d{1,10}$/.test(values.seed)) throw new Error("--seed takes up to ten digits.");
  const minutes = Number(values.minutes);
  if (!(minutes > 0 && minutes <= 1440)) throw new Error("--minutes takes above 0, up to 1440.");
  return values;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\nUsage: npm run soak -- [--seed N] [--minutes N] [--grep TITLE]`);
  process.exit(2);
}

const { seed, minutes, grep } = options;
run(process.execPath, [join(root, "scripts/setup.js")]);
console.log(`Seed ${seed}; mixed traffic lasts ${minutes} minutes.`);
const files = ["test/soak", "test/bridge/ring.test.js", "test/io/http/http1/parser.test.js"];
run(process.execPath, [mocha, ...files, "--fail-zero", "--grep", grep], {
  stdio: "inherit",
  env: { ...process.env, LACEWING_SOAK_SEED: seed, LACEWING_SOAK_MINUTES: minutes },
});
