import { symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { fileExists, fileLastModified, fileSize, pathExists } from "lacewing-ts";
import { guessMimeType, tempPath } from "lacewing-ts";
import { scratchFolder } from "../support/cleanup.js";
import { requireLinks } from "../support/platform.js";
import { ROOT, run } from "../support/processes.js";
import { thrownBy } from "../support/pump.js";

describe("The file facts", () => {
  const FUNCTIONS = [fileExists, pathExists, fileSize, fileLastModified];
  const CHANGED = new Date("2020-02-03T04:05:06Z");
  const factsOf = (path) => FUNCTIONS.map((fact) => fact(path));
  let folder, file;

  beforeEach(() => {
    folder = scratchFolder();
    file = join(folder, "größe 100%.txt");
    writeFileSync(file, "é!");
    utimesSync(file, 0, CHANGED);
  });

  it("describe a file, by path and by URL", () => {
    for (const path of [file, pathToFileURL(file)]) {
      expect(factsOf(path)).to.deep.equal([true, false, 3, CHANGED]);
    }
  });

  it("describe a file through a link", function () {
    requireLinks(this);
    symlinkSync(file, join(folder, "link"));
    expect(factsOf(join(folder, "link"))).to.deep.equal([true, false, 3, CHANGED]);
  });

  it("tell an empty file from a missing one", () => {
    writeFileSync(file, "");
    expect([fileExists(file), fileSize(file)]).to.deep.equal([true, 0]);
  });

  it("take a folder for no file", () => {
    expect(factsOf(folder)).to.deep.equal([false, true, -1, undefined]);
  });

  it("find nothing, and do not throw, where a path leads nowhere", function () {
    requireLinks(this);
    symlinkSync("loop", join(folder, "loop"));
    const paths = ["missing", "loop", "a\0b", "x".repeat(5000)].map((name) => join(folder, name));
    for (const path of [...paths, join(file, "below"), ""]) {
      expect(factsOf(path)).to.deep.equal([false, false, -1, undefined]);
    }
  });

  it("refuse what is no path", () => {
    for (const fact of FUNCTIONS) {
      for (const value of [undefined, 0, new URL("data:,x")]) {
        expect(thrownBy(() => fact(value)).code).to.equal("LW_INVALID_ARGUMENT");
      }
    }
  });
});

describe("tempPath", () => {
  it("is a folder, with its trailing separator", () => {
    expect(tempPath().at(-1)).to.equal(sep);
    expect(pathExists(tempPath())).to.equal(true);
  });

  it("follows the environment, and does not double the separator", async () => {
    const folder = scratchFolder() + sep;
    const script = ["-p", 'require("lacewing-ts").tempPath()'];
    const env = { TMPDIR: folder, TEMP: folder };
    expect(await run(process.execPath, script, { cwd: ROOT, env })).to.equal(folder);
  });
});

describe("guessMimeType", () => {
  it("goes by the last extension, in any case", () => {
    const types = {
      "index.html": "text/html",
      "css/site.min.css": "text/css",
      "app.js": "text/javascript",
      "app.mjs": "text/javascript",
      "game.wasm": "application/wasm",
      "PHOTO.JPG": "image/jpeg",
      "a..b.txt": "text/plain",
    };
    for (const [name, type] of Object.entries(types)) expect(guessMimeType(name)).to.equal(type);
    expect(guessMimeType(new URL("logo.svg", import.meta.url))).to.equal("image/svg+xml");
  });

  it("gives application/octet-stream where there is no known extension", () => {
    for (const name of ["", "html", ".html", "a.", "a.unheard-of", "a.html/b", "a.constructor"]) {
      expect(guessMimeType(name), name).to.equal("application/octet-stream");
    }
  });

  it("refuses what is no name", () => {
    expect(thrownBy(() => guessMimeType()).code).to.equal("LW_INVALID_ARGUMENT");
  });
});
