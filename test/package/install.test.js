import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { consumerSource, expectToServeAndExit } from "../support/consumer.js";
import { ROOT, run } from "../support/processes.js";
import { copyProject, npm } from "../support/project-copy.js";
import { itRunsTheReadmeUses } from "./readme-uses.js";

/** Each turns a copy of the project into something to give to `npm install`. */
const SOURCES = {
  async "npm pack"(copy) {
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
    await npm(copy, "pack");
    const tarball = readdirSync(copy).find((name) => name.endsWith(".tgz"));
    return join(copy, tarball);
  },
  async "a git URL"(copy) {
    const settings = ["user.name=Test", "user.email=test@example.com", "commit.gpgsign=false"];
    const git = (...args) =>
      run("git", [...settings.flatMap((setting) => ["-c", setting]), ...args], { cwd: copy });
    await git("init", "--quiet");
    await git("add", "--all");
    await git("commit", "--quiet", "--message", "The working tree");
    return `git+${pathToFileURL(copy)}`;
  },
};

for (const [source, prepare] of Object.entries(SOURCES)) {
  describe(`The package, installed from ${source}`, function () {
    this.timeout(60_000);
    let home;

    before(async function () {
      this.timeout(300_000);
      home = mkdtempSync(join(tmpdir(), "lacewing-test-"));
      writeFileSync(join(home, "package.json"), '{ "private": true }');
      await npm(home, "install", await prepare(await copyProject(this)));
    });
    after(() => rmSync(home, { recursive: true, force: true }));

    for (const [style, file] of [
      ["import", "app.mjs"],
      ["require", "app.cjs"],
    ]) {
      it(`serves a request by ${style}, and exits by itself`, async () => {
        writeFileSync(join(home, file), consumerSource(style));
        await expectToServeAndExit(home, file);
      });
    }

    it("holds the compiled code and its typings, and no sources or tests", () => {
      const names = readdirSync(join(home, "node_modules/lacewing-ts"));
      const expected = ["CHANGELOG.md", "LICENSE", "README.md", "lib", "package.json", "typings"];
      expect(names).to.have.members([...expected, "docs"]);
    });

    if (source !== "npm pack") return;

    itRunsTheReadmeUses(() => home);

    it("runs under node --input-type=module -e (P3)", async () => {
      await expectToServeAndExit(home, "--input-type=module", "-e", consumerSource("import"));
    });

    it("type-checks a page that has none of Node's types", async () => {
      cpSync(new URL("fixtures/page.ts", import.meta.url), join(home, "page.mts"));
      const compilerOptions = { strict: true, module: "nodenext", types: [], noEmit: true };
      const config = JSON.stringify({ compilerOptions, files: ["page.mts"] });
      writeFileSync(join(home, "tsconfig.json"), config);
      const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
      expect(await run(process.execPath, [tsc], { cwd: home })).to.equal("");
    });

    it("type-checks a strict consumer, as an ES module and as CommonJS", async () => {
      mkdirSync(join(home, "node_modules/@types"), { recursive: true });
      const nodeTypes = "node_modules/@types/node";
      symlinkSync(join(ROOT, nodeTypes), join(home, nodeTypes), "junction");
      const files = ["consumer.mts", "consumer.cts", "layers.mts", "layers.cts"];
      for (const file of files)
        cpSync(new URL(`fixtures/${file.split(".")[0]}.ts`, import.meta.url), join(home, file));
      const compilerOptions = {
        strict: true,
        exactOptionalPropertyTypes: true,
        skipLibCheck: false,
        module: "nodenext",
        target: "es2022",
        lib: ["es2022"],
        noEmit: true,
      };
      writeFileSync(join(home, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
      const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
      expect(await run(process.execPath, [tsc], { cwd: home })).to.equal("");
    });
  });
}
