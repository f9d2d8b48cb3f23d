import { scrypt } from "node:crypto";
import { openAsBlob } from "node:fs";
import { readFile } from "node:fs/promises";
import { setImmediate as nextImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import FakeTimers from "@sinonjs/fake-timers";
import { expect } from "chai";
import { createSelfSignedCertificate, Server, ThreadPool, Timer, Webserver } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";

const JOB = new URL("support/job.js", import.meta.url);
const failureOf = (promise) => promise.then(undefined, (error) => error);

describe("On a simulated network,", () => {
  let network, pump, times;
  const note = () => void times.push(network.now);
  beforeEach(() => {
    network = new SimulatedNetwork();
    pump = network.createPump("server");
    times = [];
  });
  afterEach(() => network.close());

  it("a Timer fires exactly on time, up to and including the end of an advance", async () => {
    new Timer(pump).onTick(note).start(3_600_000);
    await network.advance(7_200_000);
    expect(times).to.deep.equal([3_600_000, 7_200_000]);
  });

  for (const tickBetweenSteps of [true, false]) {
    it(`no step is late, with tickBetweenSteps ${tickBetweenSteps}`, async () => {
      const late = [];
      const onLateStep = (report) => late.push(report);
      new Timer(pump).onTick(() => undefined).start(16.5);
      void (async () => {
        for await (const step of pump.steps({ hz: 60, tickBetweenSteps, onLateStep })) {
          times.push(step.lateMs);
        }
      })();
      await network.advance(10_001);
      expect(times).to.deep.equal(Array(601).fill(0));
      expect(late).to.deep.equal([]);
    });
  }

  it("a body that awaits advance takes that long", async () => {
    for await (const step of pump.steps({ hz: 10 })) {
      times.push(step.lateMs);
      if (step.index === 2) break;
      await network.advance(110);
    }
    expect(times).to.deep.equal([0, 10, 20]);
  });

  it("files, zlib and crypto take no time", async () => {
    pump.post(async () => {
      await promisify(gzip)(Buffer.concat(Array(5000).fill(await readFile(JOB))));
      await promisify(scrypt)("password", "salt", 16);
      note();
    });
    await network.advance(1000);
    expect(times).to.deep.equal([0]);
  });

  it("a hook's immediates take no time, even if one is cleared", async () => {
    new Timer(pump)
      .onTick(async () => {
        clearImmediate(setImmediate(note));
        for (let count = 0; count < 50; count++) await nextImmediate();
        note();
      })
      .start(100);
    await network.advance(500);
    expect(times).to.deep.equal([100, 200, 300, 400, 500]);
  });

  it("a sleepy pump that ticks from setImmediate is on time", async () => {
    pump.startSleepyTicking(() => setImmediate(() => pump.tick()));
    new Timer(pump).onTick(note).start(100);
    await network.advance(300);
    expect(times).to.deep.equal([100, 200, 300]);
  });

  it("a hook that polls with setImmediate does not stop time", async () => {
    let isDone = false;
    new Timer(pump).onTick(() => (isDone = true)).start(600);
    pump.post(async () => {
      while (!isDone) await nextImmediate();
      note();
    });
    await network.advance(1000);
    expect(times).to.deep.equal([600]);
  });

  it("a pool's jobs take no time, whether they have a callback or a promise", async () => {
    const pool = new ThreadPool(pump, JOB, { threads: 3 });
    const answer = (error, result) => times.push([network.now, error?.code ?? result]);
    pool.run({ value: 1, sleepMs: 50 }, answer);
    void pool.run({ value: 2 }).then((result) => answer(null, result));
    pool.run({}, answer);
    await network.advance(1000);
    expect(times.map(String)).to.have.members(["0,2", "0,4", "0,LW_POOL_JOB_FAILED"]);
  });

  it("replies are dated by virtual time", async () => {
    const web = new Webserver(pump).onGet((request) => void request.write("hello"));
    await network.advance(86_400_000);
    expect((await web.inject("/")).headers.get("date")).to.equal("Thu, 02 Jan 2025 00:00:00 GMT");
  });

  it("work that never lets time move is reported", async function () {
    this.timeout(120_000);
    const again = () => pump.post(again);
    again();
    expect((await failureOf(network.advance(1))).code).to.equal("LW_SIMULATION_STUCK");
  });

  it("a request that is never answered is reported", async () => {
    new Webserver(pump).onGet((request) => void request.hold()).host(80);
    const error = await failureOf(network.fetch("ann", "http://server/"));
    expect(error.code).to.equal("LW_SIMULATION_STUCK");
  });

  it("what is not simulated throws", () => {
    for (const call of [
      () => pump.runFixedStep({ hz: 60 }, () => false),
      () => pump.tick({ waitMs: 10 }),
      () => new Server(pump).host({ path: "/tmp/never-made.sock" }),
      () => new Server(pump).loadCertificate(createSelfSignedCertificate()),
      () => new Webserver(pump, { redis: "redis://server" }),
    ]) {
      expect(call).to.throw().with.property("code", "LW_NOT_SIMULATED");
    }
  });

  it("wrong arguments, and use after close, throw", async () => {
    for (const call of [
      () => new SimulatedNetwork({ loss: 2 }),
      () => new SimulatedNetwork({ latency: 1 }),
      () => new SimulatedNetwork({ startDate: 1e18 }),
      () => network.createPump("0x10"),
      () => network.createPump("localhost"),
      () => network.createPump("10.0.0.1"),
      () => network.setLink("sever", { down: true }),
    ]) {
      expect(call).to.throw().with.property("code", "LW_INVALID_ARGUMENT");
    }
    expect((await failureOf(network.advance(Infinity))).code).to.equal("LW_INVALID_ARGUMENT");
    const running = network.advance(1000);
    await network.close();
    await running;
    expect([pump.closed, network.now]).to.deep.equal([true, 0]);
    expect((await failureOf(network.advance(1))).code).to.equal("LW_CLOSED");
  });

  it("work that never lets time move rejects a fetch", async function () {
    this.timeout(120_000);
    const again = () => pump.post(again);
    new Webserver(pump).onGet(again).host(80);
    const error = await failureOf(network.fetch("ann", "http://server/"));
    expect(error.message).to.include("same instant");
  });

  it("a file's Blob can be uploaded", async () => {
    const web = new Webserver(pump).host(80);
    web.onPost((request) => void request.write(request.header("content-length")));
    const body = await openAsBlob(JOB);
    const reply = await network.fetch("ann", "http://server/", { method: "POST", body });
    expect([await reply.text(), network.now]).to.deep.equal([String(body.size), 4]);
  });

  it("a fake nextTick is refused, since no socket could work", async () => {
    const clock = FakeTimers.install({ toFake: ["nextTick"] });
    const calls = [network.advance(1), network.fetch("ann", "http://server/")].map(failureOf);
    clock.uninstall();
    for (const error of await Promise.all(calls)) expect(error?.code).to.equal("LW_NOT_SIMULATED");
  });
});
