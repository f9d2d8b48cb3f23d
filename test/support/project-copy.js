import { cpSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./cleanup.js";
import { ROOT, run } from "./processes.js";
import { requireProgram } from "./programs.js";

/** Has npm use its cache where it can, and ask the registry for nothing but packages. */
export const NPM_ENV = {
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

export function npm(cwd, ...args) {
  return run("npm", args, { cwd, env: NPM_ENV, group: true });
}

/**
 * What a clone would hold if the working tree were committed now: no node_modules and no lib.
 * Building happens there, so the lib that the other tests use is left alone.
 */
export async function copyProject(test) {
  const git = requireProgram(test, "git");
  requireProgram(test, "npm");
  // To an empty repository every file is untracked, so this also works outside a checkout.
  const empty = scratchFolder();
  await run(git, ["init", "--quiet", "--bare", empty]);
  const list = ["ls-files", "-z", "--others", "--exclude-standard"];
  const files = await run(git, ["--git-dir", empty, "--work-tree", ROOT, ...list], { cwd: ROOT });
  const copy = scratchFolder();
  for (const file of files.split("\0").filter(Boolean)) cpSync(join(ROOT, file), join(copy, file));
  return copy;
}
