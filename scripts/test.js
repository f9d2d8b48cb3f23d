// `npm test` runs the quick part of the suite, and `npm run test:slow` all the rest. If arguments
// name files or folders of test/, just those are run. Files run side by side, `--jobs N` at once.
// Any other argument goes to mocha, which then runs the files itself, one after another.
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { mocha, root, run } from "./project.js";
import { filesAt, filesOfPart } from "./suite/files.js";
import { runFiles } from "./suite/run-files.js";

/** A busy file for each core, and a waiting one for every two. More only slow each other down. */
const JOBS_PER_CORE = 1.5;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

/** Removes `--jobs N` from `args`, and gives the number. */
function takeJobs(args) {
  const at = args.indexOf("--jobs");
  if (at === -1) return Math.floor(availableParallelism() * JOBS_PER_CORE);
  const [, value = ""] = args.splice(at, 2);
  if (!/^[1-9]\d{0,2}$/.test(value)) refuse("--jobs takes a whole number from 1 to 999.");
  return Number(value);
}

const [part, ...args] = process.argv.slice(2);
if (part !== "quick" && part !== "slow") refuse("Usage: test.js quick|slow [PATH...] [--jobs N]");
const jobs = takeJobs(args);
const paths = args.filter((arg) => /^(\.[\\/])?test\b/.test(arg) && existsSync(join(root, arg)));
const files = paths.length > 0 ? filesAt(paths) : filesOfPart(part);

if (files.length === 0) refuse(`There is no test file in ${paths.join(", ")}.`);
if (args.length > paths.length || files.length === 1) {
  const chosen = paths.length > 0 ? [] : files;
  run(process.execPath, [mocha, ...chosen, "--fail-zero", ...args], { stdio: "inherit" });
} else {
  process.exitCode = await runFiles(files, jobs);
}
