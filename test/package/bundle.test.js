import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { build } from "esbuild";
import { version } from "lacewing-ts";
import { scratchFolder } from "../support/cleanup.js";
import { consumerSource, expectToServeAndExit } from "../support/consumer.js";
import { requireBundler } from "../support/platform.js";
import { ROOT, start } from "../support/processes.js";

const FORMATS = [
  { format: "esm", app: "app.mjs", io: "io.mjs", ioEntry: 'new URL("io.mjs", import.meta.url)' },
  { format: "cjs", app: "app.cjs", io: "io.cjs", ioEntry: '__dirname + "/io.cjs"' },
];

for (const { format, app, io, ioEntry } of FORMATS) {
  describe(`An application bundled by esbuild as ${format} (P3)`, () => {
    before(function () {
      requireBundler(this);
    });

    /** Gives a folder with the two bundles, and no node_modules. */
    async function bundle(pumpOptions) {
      const folder = scratchFolder();
      const common = { bundle: true, platform: "node", format, logLevel: "error" };
      const stdin = { contents: consumerSource("import", pumpOptions), resolveDir: ROOT };
      await build({ ...common, stdin, outfile: join(folder, app) });
      const entry = { absWorkingDir: ROOT, entryPoints: ["lacewing-ts/io"] };
      await build({ ...common, ...entry, outfile: join(folder, io) });
      return folder;
    }

    async function failureIn(folder) {
      const { code, stderr } = await start(process.execPath, [app], { cwd: folder }).ended;
      expect(code).to.equal(1);
      expect(stderr).to.include("code: 'LW_IO_ENTRY'");
      return /^LacewingError: .*/m.exec(stderr)?.[0];
    }

    it("serves when ioEntry names the second bundle", async () => {
      await expectToServeAndExit(
        scratchFolder(),
        join(await bundle(`{ ioEntry: ${ioEntry} }`), app),
      );
    });

    it("fails without ioEntry, and names that option", async () => {
      expect(await failureIn(await bundle())).to.include("ioEntry");
    });

    it("fails when ioEntry names some other module", async () => {
      const folder = await bundle(`{ ioEntry: ${ioEntry} }`);
      writeFileSync(join(folder, io), "");
      expect(await failureIn(folder)).to.include("does not load lacewing-ts/io");
    });

    it("fails when the second bundle is of another version", async () => {
      const folder = await bundle(`{ ioEntry: ${ioEntry} }`);
      const code = readFileSync(join(folder, io), "utf8");
      writeFileSync(join(folder, io), code.replace(version, "lacewing-ts 0.0.0"));
      expect(await failureIn(folder))
        .to.include("0.0.0")
        .and.include(version);
    });
  });
}
