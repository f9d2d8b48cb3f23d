import { expect } from "chai";
import { Alarm } from "../../lib/pump/alarms.js";
import { ANY_FLOOD, PumpCore } from "../../lib/pump/core.js";

/** A core on a backend that has no thread: its events and its time are the test's. */
function scriptedCore() {
  const [waiting, heard] = [[], []];
  const backend = {
    time: 0,
    backlog: 0,
    now: () => backend.time,
    pacingTime: () => backend.time,
    get eventsWaiting() {
      return waiting.length;
    },
    takeEvent: () => waiting.shift(),
    eventHandled: ({ weight }) => (backend.backlog -= weight),
  };
  for (const name of ["flush", "tickEnded", "toggleTurned", "probe"]) backend[name] = () => {};
  const core = new PumpCore(backend);
  /** Each message takes its hook `hookMs`. */
  const arrive = (target, name, count = 1, hookMs = 0) => {
    const hear = (what) => () => {
      heard.push(`${what} ${target}`);
      backend.time += hookMs;
    };
    const names = ["data", "disconnected"];
    core.link.register(target, Object.fromEntries(names.map((each) => [each, hear(each)])));
    for (let left = count; left > 0; left--) waiting.push({ target, name, args: [], weight: 1 });
    backend.backlog += count;
  };
  return { core, backend, arrive, heard };
}

describe("a pump's core, on a backend that it is given", () => {
  it("rings alarms by that backend's clock", () => {
    const { core, backend, heard } = scriptedCore();
    core.setAlarm(new Alarm(() => heard.push("ring")), 60_000);
    expect(core.tick(Infinity, Infinity)).to.equal(0);
    backend.time = 60_000;
    expect([core.tick(Infinity, Infinity), heard]).to.eql([1, ["ring"]]);
  });

  it("keeps the order of arrival while no peer floods", () => {
    const { core, arrive, heard } = scriptedCore();
    for (const target of [1, 3, 1, 5]) arrive(target, "data", 10);
    core.tick(Infinity, Infinity);
    expect(heard).to.eql([1, 3, 1, 5].flatMap((target) => Array(10).fill(`data ${target}`)));
  });

  it("serves floods by turns, after everybody else, and keeps each one's disconnect last", () => {
    const { core, arrive, heard } = scriptedCore();
    arrive(1, "data", 34);
    arrive(1, "disconnected");
    arrive(3, "data", 34);
    arrive(5, "data");
    core.tick(Infinity, Infinity);
    expect(heard.slice(64).join()).to.equal("data 5,data 1,data 3,data 1,data 3,disconnected 1");
  });

  it("gives a flood a quarter of the time that the caller takes between ticks, and counts the rest", () => {
    const { core, backend, arrive } = scriptedCore();
    arrive(1, "data", 1000, 1 / 32);
    backend.time += 20;
    expect(core.tick(Infinity, Infinity)).to.equal(32 + 32 + 5 * 32);
    expect(core.tick(Infinity, Infinity)).to.equal(32 + 32);
    expect([backend.backlog, core.hasWork()]).to.eql([1000 - 9 * 32, true]);
  });

  it("goes on serving a flood while others fill every capped tick", () => {
    const { core, arrive, heard } = scriptedCore();
    arrive(1, "data", 200);
    for (let tick = 0; tick < 100; tick++) {
      arrive(3, "data", 5);
      core.tick(5, Infinity, ANY_FLOOD);
    }
    expect(heard.filter((event) => event === "data 1").length).to.be.above(100);
  });

  it("gives every peer with a line its share, so that a crowd catches up after a stall", () => {
    const { core, backend, arrive } = scriptedCore();
    for (let peer = 1; peer <= 100; peer++) arrive(peer, "data", 150, 1);
    for (let tick = 0; tick < 4; tick++) core.tick(Infinity, Infinity);
    expect(backend.backlog).to.equal(0);
  });

  it("holds all floods together to a tick's time for them, and still hears the others", () => {
    const { core, arrive, heard } = scriptedCore();
    for (let peer = 1; peer <= 100; peer++) arrive(peer, "data", 150, 1);
    core.tick(Infinity, Infinity);
    heard.length = 0;
    arrive(101, "data");
    core.tick(Infinity, Infinity, { extraMs: 1, totalMs: 8 });
    expect(heard).to.have.length(9).and.include("data 101");
  });

  it("takes only a message or two of each of many new floods, once that time is up", () => {
    const { core, arrive } = scriptedCore();
    for (let peer = 1; peer <= 100; peer++) arrive(peer, "data", 30, 1);
    expect(core.tick(Infinity, Infinity, { extraMs: 1, totalMs: 8 })).to.equal(8 + 99 * 2);
  });

  it("finishes a closing server's connections in one tick, and waits for nobody else's", () => {
    const { core, arrive, heard } = scriptedCore();
    arrive(1, "data", 500, 1);
    arrive(1, "disconnected", 1, 1);
    core.tick(Infinity, Infinity);
    core.afterEventsOf([3], () => heard.push("other closed"));
    core.afterEventsOf([1], () => heard.push("closed"));
    core.tick(Infinity, Infinity);
    expect(heard.indexOf("other closed")).to.be.below(100);
    expect(heard.slice(500)).to.eql(["data 1", "disconnected 1", "closed"]);
  });
});
