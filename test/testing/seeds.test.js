import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { run } from "../support/processes.js";
import { requireNode } from "../support/programs.js";
import { digest, play } from "./support/game.js";

const SEEDS = 100;
const GAME = fileURLToPath(new URL("support/game.js", import.meta.url));

describe("A seed", function () {
  this.timeout(180_000);
  const digests = [];
  before(async () => {
    for (let seed = 0; seed < SEEDS; seed++) digests.push(digest(await play(seed)));
  });

  it("gives a run of its own, in which a bot drops and comes back", async () => {
    expect(new Set(digests).size).to.equal(SEEDS);
    expect((await play(1)).join("\n")).to.match(/ drop [^]* back /);
  });

  it("gives the same trace again, even beside other networks", async () => {
    for (let first = 0; first < SEEDS; first += 4) {
      const traces = await Promise.all([0, 1, 2, 3].map((offset) => play(first + offset)));
      expect(traces.map(digest)).to.deep.equal(digests.slice(first, first + 4));
    }
  });

  it("gives the same trace on Node 24", async function () {
    const output = await run(requireNode(this, "24"), [GAME, String(SEEDS)]);
    expect(output.trim().split("\n")).to.deep.equal(digests);
  });
});
