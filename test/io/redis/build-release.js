import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { scratchFolder } from "../../support/cleanup.js";
import { skip } from "../../support/platform.js";
import { ROOT } from "../../support/processes.js";
import { requireProgram } from "../../support/programs.js";

/**
 * Builds a release, by default 0.1.0, from the repository's history. Gives the `main` of an `App`
 * that runs it.
 */
export async function buildRelease(test, commit = "c1de83e") {
  const git = requireProgram(test, "git");
  // A shallow clone does not have it.
  if (spawnSync(git, ["cat-file", "-e", commit], { cwd: ROOT }).status !== 0)
    skip(test, "this checkout lacks the released commit");
  const folder = scratchFolder();
  const archive = join(folder, "release.tar");
  execFileSync(git, ["archive", "-o", archive, commit, "src", "package.json"], { cwd: ROOT });
  execFileSync(requireProgram(test, "tar"), ["-xf", "release.tar"], { cwd: folder });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  const outbase = join(folder, "src");
  const sources = readdirSync(outbase, { recursive: true }).map((name) => join(outbase, name));
  for (const [from, to, format] of [
    [".ts", ".js", "esm"],
    [".cts", ".cjs", "cjs"],
  ]) {
    const entryPoints = sources.filter((name) => name.endsWith(from));
    const output = { outdir: join(folder, "lib"), outExtension: { ".js": to }, format };
    await build({ entryPoints, outbase, ...output, target: "node20", logLevel: "error" });
  }
  cpSync(join(ROOT, "test/support"), join(folder, "support"), { recursive: true });
  return join(folder, "support/app-main.js");
}
