import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/processes.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const codesIn = (text) => [...new Set(text.match(/\bLW_[A-Z_]+/g))];

describe("The manual", () => {
  it("lists exactly the error codes that the source has", () => {
    const files = readdirSync(join(ROOT, "src"), { recursive: true });
    const source = files.filter((file) => file.endsWith("ts")).map((file) => read("src", file));
    expect(codesIn(read("docs/errors.md"))).to.have.members(codesIn(source.join("\n")));
  });
});
