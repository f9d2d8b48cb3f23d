import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { requireProgram } from "../support/programs.js";
import { follow } from "./reader.js";

describe("The reader of guides", () => {
  beforeEach(function () {
    requireProgram(this, "bash");
  });
  const passes = (...steps) =>
    follow(steps, scratchFolder()).then(
      () => true,
      () => false,
    );

  for (const [what, command, output, verdict] of [
    ["the very output", "printf 'a\\nb'", ["a", "b"], true],
    ["a gap in a line, and of lines", "printf 'a1\\nb\\nc\\nd\\n'", ["a…", "…", "d"], true],
    ["other output", "echo a", ["b"], false],
    ["a sign that only a pattern would take", "echo a", ["."], false],
    ["more output than is shown", "echo a; echo b >&2", ["a"], false],
    ["less output than is shown", "echo a", ["a", "b"], false],
    ["a command that fails", "echo a; false", ["a"], false],
  ]) {
    it(`${verdict ? "accepts" : "refuses"} ${what}`, async () => {
      expect(await passes({ command, output })).to.equal(verdict);
    });
  }

  it("leaves a terminal's command running until ^C, and checks its last words", async () => {
    const source = `process.on("SIGINT", () => (console.log("bye"), process.exit()));
      console.log("up");
      setInterval(() => {}, 1000);`;
    const session = (lastWords) =>
      passes(
        { path: "a.cjs", text: source },
        { terminal: "a", command: "node a.cjs", output: ["up"] },
        { terminal: "a", interrupts: true, output: [lastWords] },
      );
    expect([await session("bye"), await session("other")]).to.eql([true, false]);
  });
});
