// A busy machine makes steps late by itself, so these tests look only at what a plant caused.
import { expect } from "chai";
import { Client, Server, Timer, Udp, WebSocketClient, Webserver } from "lacewing-ts";
import { requireSignals } from "../support/platform.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { startScript } from "../support/script.js";

const STALL_MS = 150;
const PARTS = ["bodyMs", "hooksMs", "nodeLoopMs", "coreWaitMs"];

/** Blocks without using a core, so that no other process can take a share of the blame. */
function block(ms = STALL_MS) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

async function steps(pump, options, body) {
  for await (const step of pump.steps(options)) if (body(step) === false) break;
}
const runFixedStep = (pump, options, body) => pump.runFixedStep(options, body);

const LOOPS = {
  steps,
  runFixedStep,
  "steps with one tick a step": (pump, options, body) =>
    steps(pump, { ...options, tickBetweenSteps: false }, body),
  "runFixedStep with ticks between steps": (pump, options, body) =>
    runFixedStep(pump, { ...options, tickBetweenSteps: true }, body),
};

function expectBlame(report, part) {
  const sum = PARTS.reduce((ms, name) => ms + report[name], 0);
  expect(sum).to.be.closeTo(report.delayMs, 1e-6);
  for (const name of PARTS) expect(report[name], name).to.be.at.least(0);
  expect(report[part], JSON.stringify(report)).to.be.above(STALL_MS / 2);
  for (const other of PARTS.filter((name) => name !== part && name !== "coreWaitMs"))
    expect(report[other], JSON.stringify(report)).to.be.below(report.delayMs / 4);
}

/** Runs `plant(stall)` in a step, and gives the first report after the stall, with all later ones. */
async function reportsOf(loop, pump, plant, stepsAfter = 0) {
  const reports = [];
  let hasStalled = false;
  const stall = () => void (block(), (hasStalled = true));
  const onLateStep = (report) => hasStalled && reports.push(report);
  await loop(pump, { hz: 50, onLateStep }, ({ index }) => {
    if (index === 1) plant(stall);
    return reports.length > 0 ? stepsAfter-- > 0 : index < 250;
  });
  return reports;
}

/** Each makes a hook call `stall`, and gives a function for the peer that the report should name. */
const HOOKS = {
  Timer(pump, stall) {
    new Timer(pump).onTick((timer) => (timer.stop(), stall())).start(5);
  },
  post: (pump, stall) => pump.post(stall),
  onMessage(pump, stall) {
    const web = new Webserver(pump).host(LOOPBACK);
    web.onWebSocket((request) => void request.acceptWebSocket().onMessage(stall));
    new WebSocketClient(pump).connect(`ws://127.0.0.1:${web.port}/`).send("a");
    return () => String(web.webSockets[0].address);
  },
  "onData of TCP"(pump, stall) {
    const server = new Server(pump).onData(stall).host(LOOPBACK);
    new Client(pump).connect("127.0.0.1", server.port).write("a");
    return () => String(server.clients[0].address);
  },
  "onData of UDP"(pump, stall) {
    const [udp, sender] = [
      new Udp(pump).onData(stall).host(LOOPBACK),
      new Udp(pump).host(LOOPBACK),
    ];
    sender.send(`127.0.0.1:${udp.port}`, "a");
    return () => `127.0.0.1:${sender.port}`;
  },
  "onGet /scores": (pump, stall) =>
    get(pump, stall, (web, hook) => web.onAdmit(() => {}).onGet(hook)),
  "guard /scores": (pump, stall) =>
    get(pump, stall, (web, hook) => web.onAdmit(hook).onGet(() => {})),
};

function get(pump, stall, setHook) {
  let peer;
  const web = new Webserver(pump).host(LOOPBACK);
  setHook(web, (request) => ((peer = String(request.address)), stall()));
  new Client(pump)
    .connect("127.0.0.1", web.port)
    .write("GET /scores?key=1 HTTP/1.1\r\nHost: a\r\n\r\n");
  return () => peer;
}

for (const [name, loop] of Object.entries(LOOPS)) {
  describe(`a late step of ${name}`, () => {
    it("blames a slow body once, and not the steps that catch up", async () => {
      const [first, ...later] = await reportsOf(loop, createPump(), (stall) => stall(), 12);
      expectBlame(first, "bodyMs");
      expect(first.step.index).to.equal(2);
      expect(first.delayMs).to.be.at.most(first.step.lateMs + 1e-6);
      for (const report of later)
        expect(report.delayMs - report.coreWaitMs).to.be.below(STALL_MS / 2);
    });

    for (const [hook, plant] of Object.entries(HOOKS)) {
      it(`names a slow ${hook}, and its peer`, async () => {
        const pump = createPump();
        const reports = [];
        let hasStalled = false;
        const peer = plant(pump, () => void (block(), (hasStalled = true)));
        const onLateStep = (report) => hasStalled && reports.push(report);
        await loop(
          pump,
          { hz: 50, onLateStep },
          ({ index }) => reports.length === 0 && index < 250,
        );
        expectBlame(reports[0], "hooksMs");
        expect(reports[0].slowestHook).to.include({ name: hook.split(" of ")[0], peer: peer?.() });
        expect(reports[0].slowestHook.durationMs).to.be.at.least(STALL_MS - 1);
      });
    }

    it("says how many steps were skipped, and counts them in the delay", async () => {
      const [seen, reports] = [[], []];
      const options = { hz: 50, maxLagMs: 60, onLateStep: (report) => reports.push(report) };
      await loop(createPump(), options, (step) => {
        if (step.index === 0) block();
        return seen.push(step) < 3;
      });
      const { step, delayMs } = reports.find((report) => report.step.index === 1);
      expect(step).to.equal(seen[1]);
      expect(step.skipped).to.be.at.least(6);
      expect(delayMs).to.be.within(STALL_MS - 21, step.skipped * 20 + step.lateMs + 1e-6);
      expect(seen[2].skipped).to.be.below(step.skipped);
    });

    it("reports a loop that falls behind a little with each step", async () => {
      let bodyMs = 0;
      const onLateStep = (report) => (bodyMs += report.bodyMs);
      await loop(createPump(), { hz: 50, onLateStep }, ({ index }) => (block(23), index < 12));
      expect(bodyMs).to.be.above(10);
    });

    it("reports nothing of a loop that keeps up", async () => {
      const pump = createPump();
      const reports = [];
      new Timer(pump).onTick(() => block(1)).start(10);
      const onLateStep = (report) => reports.push(report);
      await loop(pump, { hz: 5, onLateStep }, ({ index }) => (block(20), index < 2));
      expect(reports).to.eql([]);
    });

    it("gives the callback's error to onError, and goes on", async () => {
      const errors = [];
      const pump = createPump().onError((error) => errors.push(error.message));
      const onLateStep = () => {
        throw new Error("in the report");
      };
      await loop(pump, { hz: 50, onLateStep }, ({ index }) => (block(50), index < 3));
      expect(errors).to.include("in the report");
    });
  });
}

describe("onLateStep", () => {
  for (const delayMs of [0, 8]) {
    it(`blames Node's loop for a slow setTimeout callback after ${delayMs} ms`, async () => {
      const [report] = await reportsOf(steps, createPump(), (stall) => setTimeout(stall, delayMs));
      expectBlame(report, "nodeLoopMs");
      expect(report.slowestHook).to.equal(undefined);
    });
  }

  it("does not blame a long body after which the loop had time to spare", async () => {
    const pump = createPump();
    const reports = [];
    const timer = new Timer(pump).onTick(() => (timer.stop(), block(400)));
    await steps(pump, { hz: 3, onLateStep: (report) => reports.push(report) }, ({ index }) => {
      if (index === 0) (block(), timer.start(100));
      return index < 1;
    });
    expectBlame(reports.at(-1), "hooksMs");
    expect(reports.at(-1).bodyMs).to.equal(0);
  });

  for (const loop of [
    "for await (const step of pump.steps(options)) body(step);",
    "pump.runFixedStep(options, body);",
  ]) {
    it(`blames the system for a stopped process, in ${loop}`, async function () {
      requireSignals(this);
      const { child, told } = startScript(`
        const { EventPump } = await import("lacewing-ts");
        const pump = new EventPump();
        const options = { hz: 2, onLateStep: tell };
        const body = ({ index }) => void (index === 0 && tell("stepped"));
        ${loop}`);
      while ((await told.next()) !== "stepped");
      await new Promise((resolve) => setTimeout(resolve, 100));
      child.kill("SIGSTOP");
      await new Promise((resolve) => setTimeout(resolve, 900));
      child.kill("SIGCONT");
      expectBlame(await told.next(), "coreWaitMs");
    });
  }

  it("must be a function", () => {
    const error = thrownBy(() => createPump().steps({ hz: 60, onLateStep: true }));
    expect(error.code).to.equal("LW_INVALID_ARGUMENT");
  });
});
