import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));
export const mocha = join(root, "node_modules/mocha/bin/mocha.js");

/** What pages load: each name becomes one file, `lib/NAME.js`, from this module of src/. */
export const BROWSER_ENTRIES = { browser: "browser/index", "relay-browser": "browser/relay" };

/** Runs a program with its output on standard error, and ends this one if it fails. */
export function run(program, args, options = {}) {
  const { status, error } = spawnSync(program, args, {
    cwd: root,
    stdio: ["ignore", 2, 2],
    ...options,
  });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

/** On Windows npm is a batch file, which only the shell runs. So `args` must need no quotes. */
export function runNpm(args, options) {
  if (process.platform === "win32") run(`npm ${args.join(" ")}`, [], { ...options, shell: true });
  else run("npm", args, options);
}

export function runCompiler(...args) {
  run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), ...args]);
}

/** Compiles src/browser, and whatever it imports, with the DOM's types in place of Node's. */
export function runBrowserCompiler(...args) {
  runCompiler("--project", "src/browser", "--noEmit", "false", ...args);
}

/** When a file, or anything in a folder, last changed; 0 if it is missing. */
export function changedAt(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(stats.mtimeMs, ...readdirSync(path).map((name) => changedAt(join(path, name))));
}
