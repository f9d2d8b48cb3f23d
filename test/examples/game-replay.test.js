import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import WebSocket from "ws";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { requireSignals } from "../support/platform.js";
import { ROOT, start, startExample } from "../support/processes.js";

const OLD_SCORES = '[["Ann",7]]';

/** Joins as a browser would, and keeps steering. `latest` is the newest snapshot. */
async function play({ port }, name) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/play?name=${name}`);
  afterTest(() => socket.terminate());
  const peer = {};
  socket.on("error", () => {});
  socket.on("message", (data) => {
    peer.latest = JSON.parse(data);
    if (peer.latest.frame % 6 === 0) socket.send(JSON.stringify({ to: peer.latest.coins[0] }));
  });
  await until(() => peer.latest?.players);
  return peer;
}

/** Records a match until `signal` ends it. `frame` is one that the pages were sent. */
async function record(signal, env) {
  const folder = scratchFolder();
  const [path, scoresFile] = [join(folder, "match.lwr"), join(folder, "scores.json")];
  writeFileSync(scoresFile, OLD_SCORES);
  const game = await startExample("game", { args: [folder], env: { RECORD: path, ...env } });
  for (const file of ["", "lacewing.js", "missing"]) await (await fetch(game.url + file)).text();
  const [ann] = await Promise.all([play(game, "Ann"), play(game, "")]);
  const { frame } = ann.latest;
  await until(() => ann.latest.frame > frame + 120);
  expect(await game.signal(signal)).to.include({ stderr: "" });
  return { folder, path, scoresFile, frame, last: ann.latest };
}

function replay({ folder, path }, env, examples = join(ROOT, "examples")) {
  const args = [join(examples, "game/main.js"), folder];
  return start(process.execPath, args, { env: { REPLAY: path, ...env } }).ended;
}

/** Gives a copy of the examples, in which one line of the game's rules differs. */
function changeRules(line, replacement) {
  const copy = scratchFolder();
  for (const name of ["game", "listen.js", "stop.js", "storage.js"])
    cpSync(join(ROOT, "examples", name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), '{ "type": "module" }');
  mkdirSync(join(copy, "node_modules"));
  symlinkSync(ROOT, join(copy, "node_modules/lacewing-ts"), "junction");
  const file = join(copy, "game/world.js");
  writeFileSync(file, readFileSync(file, "utf8").replace(line, replacement));
  return copy;
}

describe("A recording of the game example", function () {
  this.timeout(60_000);

  it("replays pages, bots and a flooder to the same scores, and saves nothing", async function () {
    requireSignals(this);
    const match = await record("SIGINT", { BOTS: 20, FLOODERS: 1 });
    expect(match.last.players.filter(({ via }) => via === "UDP")).to.have.length(20);
    const saved = readFileSync(match.scoresFile, "utf8");
    writeFileSync(match.scoresFile, "[]");

    const { code, stdout, stderr } = await replay(match, { BOTS: 1, FLOODERS: 1, HOST: "::1" });
    expect({ code, stderr }).to.eql({ code: 0, stderr: "" });
    expect(stdout).to.include(`The scores: ${saved}`);
    expect(readFileSync(match.scoresFile, "utf8")).to.equal("[]");
  });

  it("replays after a kill, and shows the step at which one changed line matters", async () => {
    const match = await record("SIGKILL");
    expect(await replay(match)).to.include({ code: 0, stderr: "" });

    const { frame } = match;
    const changed = changeRules("this.frame++", `this.frame += this.frame === ${frame} ? 2 : 1`);
    const { code, stderr } = await replay(match, {}, changed);
    expect(code).to.equal(1);
    expect(stderr).to.include("LW_REPLAY_DIVERGED").and.include(`in step ${frame}:`);

    expect(await replay(match, { CHECK: "false" }, changed)).to.include({ code: 0, stderr: "" });
    expect(readFileSync(match.scoresFile, "utf8")).to.equal(OLD_SCORES);
  });
});
