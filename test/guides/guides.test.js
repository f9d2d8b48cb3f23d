// Follows each page of docs/guides from an empty folder, with the packed package. See steps.js.
import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { GUIDES } from "../package/manual.js";
import { beforeSuite, scratchFolder } from "../support/cleanup.js";
import { ROOT, run } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { copyProject, npm } from "../support/project-copy.js";
import { follow } from "./reader.js";
import { stepsOf } from "./steps.js";

const OUTSIDE_PROGRAMS = /(?:^|\| )(curl|nginx|promtool|redis-server|systemd-analyze)\b/g;

describe("The guide", function () {
  this.timeout(600_000);
  let tarball;

  beforeSuite(async function () {
    requireProgram(this, "bash");
    const copy = await copyProject(this);
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
    await npm(copy, "pack");
    tarball = { folder: copy, name: readdirSync(copy).find((name) => name.endsWith(".tgz")) };
  });

  for (const page of GUIDES) {
    it(`${page} prints what it shows, and its files compile`, async function () {
      const steps = stepsOf(page);
      for (const { command = "" } of steps) {
        for (const [, name] of command.matchAll(OUTSIDE_PROGRAMS)) requireProgram(this, name);
      }
      const home = scratchFolder();
      cpSync(join(tarball.folder, tarball.name), join(home, tarball.name));
      const project = await follow(steps, home, { PM2_HOME: join(home, ".pm2") });
      expect(existsSync(join(project, "tsconfig.json"))).to.equal(true);
      const compiler = join(ROOT, "node_modules/typescript/bin/tsc");
      await run(process.execPath, [compiler, "--noEmit", "--strict"], { cwd: project });
    });
  }
});
