import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { createSelfSignedCertificate, EventPump, Webserver } from "lacewing-ts";
import { afterTest, scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { requireNode } from "../../support/programs.js";
import { createPump, LOOPBACK, thrownBy } from "../../support/pump.js";
import { play, recordGame, runGame, startGame } from "./run-game.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const STORED = here("recordings/v1.lwr");
const CLI = here("../../../lib/cli/main.js");
const newPath = () => join(scratchFolder(), "match.lwr");
const replay = (mode, options, how) => runGame(mode, { replay: options }, how).ended;
const summaryOf = (...args) =>
  execFileSync(process.execPath, [CLI, "recording", ...args], { encoding: "utf8" });

function contentsOf(path) {
  const file = readFileSync(path);
  const chunks = [];
  for (let at = 24; at < file.length; at += 12 + file.readUInt32BE(at))
    chunks.push(gunzipSync(file.subarray(at + 12, at + 12 + file.readUInt32BE(at))));
  return Buffer.concat(chunks).toString("latin1");
}

describe("a replay", function () {
  this.timeout(60_000);

  for (const mode of ["steps", "runFixedStep", "blocked", "eventLoop", "sleepy"]) {
    it(`gives the program the same run (${mode})`, async () => {
      const path = newPath();
      const recorded = await recordGame(mode, path);
      expect(recorded.counts).to.include({ message: 203, roll: 2 });
      expect(recorded.counts).to.include.keys("timer", "published", "drain", "close", "request");
      expect(await replay(mode, path)).to.deep.equal({ exitCode: 0, last: recorded, stderr: "" });
    });
  }

  const expected = () => JSON.parse(readFileSync(here("recordings/v1.json"), "utf8"));

  // Do not make this file anew to pass: users' recordings must replay in every later release.
  it("plays a recording of format 1", async () => {
    expect((await replay("steps", STORED)).last).to.deep.equal(expected());
  });

  it("plays it on Node 24, with no right to start a thread", async function () {
    const how = { node: requireNode(this, "24"), flags: ["--permission", "--allow-fs-read=*"] };
    expect((await replay("steps", STORED, how)).last).to.deep.equal(expected());
  });

  it("opens no port, and does not reach for Redis", async () => {
    const path = newPath();
    const callers = [];
    const store = createServer((socket) => callers.push(socket.resume()));
    await once(store.listen(0, "127.0.0.1"), "listening");
    afterTest(() => void store.close());
    const run = (options) => {
      const pump = createPump(options);
      const redis = `redis://127.0.0.1:${store.address().port}`;
      return { pump, port: new Webserver(pump, { redis }).host(LOOPBACK).port };
    };
    const first = run({ record: path });
    await until(() => callers.length === 2);
    first.pump.close();
    const second = run({ replay: path });
    expect(second.port).to.equal(first.port);
    const refusal = await fetch(`http://127.0.0.1:${second.port}/`).catch((error) => error.cause);
    expect(refusal).to.include({ code: "ECONNREFUSED" });
    expect(callers).to.have.length(2);
  });

  describe("of a program that has changed", () => {
    const divergence = async (change) => (await replay("steps", STORED, { change })).last;

    it("names the first step that sends something else, and the line", async () => {
      const { code, message, stack } = await divergence("body");
      expect(code).to.equal("LW_REPLAY_DIVERGED");
      expect(message).to.match(/in step 30: its send for 127\.0\.0\.1:\d+ has other contents/);
      expect(stack).to.match(/at body .*game\.js/);
    });

    it("names the connection", async () => {
      const { message } = await divergence("echo");
      expect(message).to.match(/step \d+.*write for connection \d+ \(127\.0\.0\.1:\d+\)/);
    });

    it("notices what is not sent", async () => {
      expect((await divergence("silent")).message).to.match(/in step 30: it did not give a send/);
    });

    it("names the inputs that are not recorded", async () => {
      const { message } = await divergence("random");
      expect(message).to.include("in step 0");
      for (const cause of ["Date.now", "Math.random", "await outside"])
        expect(message).to.include(cause);
    });

    it("goes on to the end with check: false", async () => {
      const { last } = await replay("steps", { path: STORED, check: false }, { change: "body" });
      expect(last).to.deep.equal(expected());
    });

    it("notices another kind of loop", async () => {
      expect((await replay("eventLoop", STORED)).last.code).to.equal("LW_REPLAY_DIVERGED");
    });
  });

  it("throws at a tick after the end, so that no loop runs on for ever", () => {
    const path = newPath();
    const recording = new EventPump({ record: path });
    for (let count = 0; count < 1000; count++) recording.tick();
    recording.close();
    const pump = createPump({ replay: path });
    for (let count = 0; count < 1000; count++) pump.tick();
    expect(thrownBy(() => pump.tick()).code).to.equal("LW_REPLAY_ENDED");
  });

  it("does no captured work after its end, even with check: false", () => {
    const pump = createPump({ replay: { path: STORED, check: false } });
    pump.close();
    let isSaved = false;
    expect(thrownBy(() => pump.capture(() => (isSaved = true))).code).to.equal("LW_REPLAY_ENDED");
    expect(isSaved).to.equal(false);
  });

  it("takes an empty name for none, as an empty environment variable gives it", () => {
    const pump = createPump({ record: "", replay: "" });
    expect(pump.capture(() => 7)).to.equal(7);
  });

  it("refuses a file that is damaged, cut, foreign, newer or missing", () => {
    const whole = readFileSync(STORED);
    const changed = (at) => Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1);
    const firstChunkEnd = 36 + whole.readUInt32BE(24);
    for (const [bytes, cause] of [
      [changed(whole.length - 20), "is damaged"],
      [changed(26), "is damaged"],
      [whole.subarray(0, -1), "is cut short"],
      [whole.subarray(0, firstChunkEnd), "is cut short"],
      [whole.subarray(0, 14), "is cut short"],
      [Buffer.alloc(0), "is not a recording"],
      [Buffer.from("{}".repeat(100)), "is not a recording"],
      [changed(14), "needs a later release"],
    ]) {
      const path = newPath();
      writeFileSync(path, bytes);
      const { code, message } = thrownBy(() => new EventPump({ replay: path }));
      expect([code, message.includes(cause), message.includes(path)], message).to.deep.equal([
        "LW_BAD_RECORDING",
        true,
        true,
      ]);
    }
    expect(thrownBy(() => new EventPump({ replay: newPath() })).code).to.equal("ENOENT");
  });
});

describe("a recording", function () {
  this.timeout(60_000);

  it("is private, and holds what peers sent but no key", async () => {
    const path = newPath();
    const certificate = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });
    const pump = createPump({ record: path });
    const web = new Webserver(pump).onGet(() => pump.postEventLoopExit());
    web.loadCertificate(certificate).hostSecure(LOOPBACK).host(LOOPBACK);
    await Promise.all([
      pump.startEventLoop(),
      fetch(`http://127.0.0.1:${web.port}/?password=hunter2`),
    ]);
    pump.close();
    expect(statSync(path).mode & 0o777).to.equal(0o600);
    expect(contentsOf(path)).to.include("hunter2").and.not.include(certificate.key.split("\n")[1]);
  });

  it("replays the crash of the process that made it", async () => {
    const path = newPath();
    const game = await startGame("steps", { record: path });
    await play(game, "steps");
    await game.fetch("/crash").catch(() => "The reply may not have left.");
    expect((await game.ended).stderr).to.include("The world is broken.");
    expect((await replay("steps", path)).stderr).to.include("The world is broken.");
  });

  it("of a killed process replays to its end", async () => {
    const path = newPath();
    const game = await startGame("steps", { record: path });
    await play(game, "steps");
    await until(() => summaryOf(path).includes("disconnectedWith"));
    game.child.kill("SIGKILL");
    await game.ended;
    const { exitCode, last } = await replay("steps", path);
    expect([exitCode, last.counts.message]).to.deep.equal([0, 203]);
    expect(summaryOf(path)).to.include("ended before the pump was closed");
  });

  it("has the event whose hook never returned", async () => {
    const path = newPath();
    const game = await startGame("blocked", { record: path });
    game.fetch("/hang").catch(() => "It is killed.");
    await game.told.next();
    await until(() => summaryOf(path).includes("1 request"));
    game.child.kill("SIGKILL");
    await game.ended;
    expect((await runGame("blocked", { replay: path }).told.take(2))[1]).to.equal("hanging");
  });

  it("ends with an error at maxBytes, while the game goes on", async () => {
    const path = newPath();
    const game = await startGame("steps", { record: { path, maxBytes: 12_000 } });
    expect(await game.told.next()).to.include({ code: "LW_RECORDING_FAILED" });
    await play(game, "steps");
    expect(statSync(path).size).to.be.within(1000, 12_000);
    expect((await replay("steps", path)).exitCode).to.equal(0);
  });

  it("ends with an error on a full disk", async function () {
    if (!existsSync("/dev/full")) this.skip();
    const errors = [];
    const pump = createPump({ record: "/dev/full" }).onError((error) => errors.push(error));
    await until(() => pump.tick() >= 0 && errors.length > 0);
    expect(errors[0].message).to.match(/the program goes on: ENOSPC/);
  });

  it("ends with an error at a capture that it could not bring back", async () => {
    for (const [work, cause] of [
      [() => ({ method() {} }), "could not be cloned"],
      [(pump) => void new Webserver(pump), "has used the pump"],
    ]) {
      const errors = [];
      const pump = createPump({ record: newPath() }).onError(({ message }) => errors.push(message));
      pump.capture(() => work(pump));
      await until(() => pump.tick() >= 0 && errors.length > 0);
      expect(errors[0]).to.include(cause);
    }
  });

  it("keeps an earlier recording beside it, and overwrites no other file", () => {
    const path = newPath();
    for (const seed of [1, 2]) {
      const pump = new EventPump({ record: path });
      pump.capture(() => seed);
      pump.close();
    }
    expect(createPump({ replay: `${path}.previous` }).capture(() => 0)).to.equal(1);
    writeFileSync(path, "notes");
    expect(thrownBy(() => new EventPump({ record: path })).code).to.equal("EEXIST");
    expect(readFileSync(path, "utf8")).to.equal("notes");
    expect(thrownBy(() => new EventPump({ record: join(path, "x") })).message).to.include(
      "Cannot record",
    );
    expect(thrownBy(() => new EventPump({ record: path, replay: STORED })).message).to.include(
      "not both",
    );
  });
});

describe("pump.capture", () => {
  it("only calls its work, with neither option", () => {
    const promise = Promise.resolve();
    expect(createPump().capture(() => promise)).to.equal(promise);
  });

  it("throws in a replay what its work threw", () => {
    const path = newPath();
    const read = (pump) => thrownBy(() => pump.capture(() => readFileSync(`${path}.missing`)));
    const recording = new EventPump({ record: path });
    const { message } = read(recording);
    recording.close();
    writeFileSync(`${path}.missing`, "");
    expect(read(createPump({ replay: path }))).to.include({ code: "ENOENT", message });
  });
});

describe("lacewing recording", () => {
  it("prints a summary", () => {
    expect(summaryOf(STORED)).to.match(
      /Length: +[\d.]+ s, \d+ steps, \d+ ticks\n[^]*204 data[^]*the pump was closed/,
    );
  });

  it("prints the events of a range of steps", () => {
    const lines = summaryOf(STORED, "--steps", "2-3").split("\n");
    expect(
      lines.filter((line) => line.startsWith("step")).map((line) => line.split(" ")[1]),
    ).to.deep.equal(["2", "3"]);
    expect(summaryOf(STORED, "--steps", "0-9999")).to.match(/ {2}data on \d+: "third", true\n/);
  });

  it("says what is wrong with its arguments", () => {
    for (const [args, status, cause] of [
      [[], 2, "Name one file"],
      [[STORED, "--steps", "9-1"], 2, "takes a number"],
      [[STORED, "--steps", "99999"], 2, "counted from 0"],
      [[CLI], 1, "is not a recording"],
    ]) {
      const result = spawnSync(process.execPath, [CLI, "recording", ...args], { encoding: "utf8" });
      expect([result.status, result.stderr.includes(cause)], result.stderr).to.deep.equal([
        status,
        true,
      ]);
    }
  });
});
