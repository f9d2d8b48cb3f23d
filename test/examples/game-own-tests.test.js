import { join } from "node:path";
import { expect } from "chai";
import { ROOT, run } from "../support/processes.js";

describe("The game example's own tests", () => {
  it("pass under node:test", async function () {
    this.timeout(120_000);
    const args = ["--test", "--test-reporter=tap", join(ROOT, "examples/game/game.test.js")];
    const report = await run(process.execPath, args);
    expect(report).to.include("# pass 4").and.include("# fail 0");
  });
});
