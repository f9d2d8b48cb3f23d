import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/processes.js";

const read = (file) => JSON.parse(readFileSync(join(ROOT, file), "utf8"));

describe("The npm scripts", () => {
  it("need no Unix shell, nor any program but Node's and the project's own", () => {
    const installed = Object.values(read("package-lock.json").packages);
    const programs = ["node", "npm", ...installed.flatMap(({ bin }) => Object.keys(bin ?? {}))];
    for (const [name, script] of Object.entries(read("package.json").scripts)) {
      for (const command of script.split(" && ")) {
        expect(command.split(" ")[0], name).to.be.oneOf(programs);
        // Windows reads double quotes alike, but has no variables, single quotes or wildcards.
        expect(command.replace(/"[^"$`%]*"/g, ""), name).to.match(/^[\w ./:=-]+$/);
      }
    }
  });
});
