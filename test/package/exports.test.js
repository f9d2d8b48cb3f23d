import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect } from "chai";
import * as lacewing from "lacewing-ts";
import { ROOT } from "../support/processes.js";

const read = (file) => readFileSync(join(ROOT, file), "utf8");
const manifest = JSON.parse(read("package.json"));

describe("The package's exports", () => {
  it("are the values that the typings declare", () => {
    const declared = /^export \{ (.*) \};$/m.exec(read("typings/index.d.ts"))[1].split(", ");
    expect(Object.keys(lacewing)).to.have.members(declared);
  });

  it("are the same objects by require as by import", () => {
    expect(createRequire(import.meta.url)("lacewing-ts").EventPump).to.equal(lacewing.EventPump);
  });

  it("give the version of package.json, which the changelog describes", () => {
    expect(lacewing.version).to.equal(`${manifest.name} ${manifest.version}`);
    expect(read("CHANGELOG.md")).to.include(`\n## ${manifest.version}\n`);
  });

  it("include a browser client in one file, which can be imported where there is no page", async () => {
    const source = readFileSync(new URL(import.meta.resolve("lacewing-ts/browser")), "utf8");
    // A data: URL has no folder, so any relative import would fail.
    const alone = await import(`data:text/javascript,${encodeURIComponent(source)}`);
    expect(Object.keys(alone)).to.deep.equal(["ChannelClient", "ResumableSocket"]);
  });

  it("include an I/O entry that says what it is for when imported directly", async () => {
    const error = await import("lacewing-ts/io").catch((error) => error);
    expect(error.code).to.equal("LW_IO_ENTRY");
    expect(error.message).to.include("ioEntry");
  });
});
