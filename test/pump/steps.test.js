import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Server, Timer, Webserver } from "lacewing-ts";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { firstProcessOf, pidNamespace } from "../support/pid-namespace.js";
import { requireSignals } from "../support/platform.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { HOSTING, startScript, startServing } from "../support/script.js";
import { RawClient } from "../support/sockets.js";

/** So slow that a test would time out, were the loop to wait for its second step. */
const HOURLY = 1 / 3600;

function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

async function countSteps(steps, body = () => {}) {
  let count = 0;
  for await (const step of steps) {
    count++;
    await body(step);
  }
  return count;
}

describe("steps", () => {
  it("numbers its steps, and begins none early", async () => {
    const seen = [];
    const began = performance.now();
    for await (const step of createPump().steps({ hz: 100, maxLagMs: Infinity })) {
      expect(performance.now() - began).to.be.at.least(step.index * 10);
      expect(step.lateMs).to.be.at.least(0);
      if (seen.push([step.index, step.deltaMs]) === 20) break;
    }
    expect(seen).to.deep.equal(seen.map((_, index) => [index, 10]));
  });

  it("skips the steps of a stall that is longer than maxLagMs", async () => {
    const times = [];
    for await (const { index } of createPump().steps({ hz: 100, maxLagMs: 20 })) {
      if (index === 0) spin(200);
      if (times.push(performance.now()) === 6) break;
    }
    expect(times[5] - times[0]).to.be.above(25);
  });

  it("runs hooks without waiting for a step, unless it is told not to", async () => {
    const pump = createPump();
    const web = new Webserver(pump).host(LOOPBACK).onGet((request) => request.write("now"));
    const loop = countSteps(pump.steps({ hz: HOURLY }));
    for (const round of [1, 2, 3]) {
      expect(await (await fetch(`http://127.0.0.1:${web.port}/${round}`)).text()).to.equal("now");
    }
    pump.postEventLoopExit();
    expect(await loop).to.equal(1);

    let beats = 0;
    new Timer(pump).onTick(() => beats++).start(5);
    for await (const { index } of pump.steps({ hz: 5, tickBetweenSteps: false })) {
      if (index === 1) break;
    }
    expect(beats).to.be.within(1, 2);
  });

  it("begins no hook while its body awaits, whatever arrives or ends meanwhile", async () => {
    const pump = createPump();
    const ran = [];
    const server = new Server(pump).host(LOOPBACK).onConnect(() => ran.push("connect"));
    const other = new Webserver(pump).host(LOOPBACK);
    for await (const { index } of pump.steps({ hz: 60 })) {
      if (index === 1) break;
      pump.post(() => ran.push("post"));
      new Timer(pump).onTick((timer) => ran.push("timer") && timer.stop()).start(1);
      await RawClient.connect(server.port);
      await until(() => pump.stats().eventBacklogBytes > 0);
      await other.close();
      await sleep(5);
      expect(thrownBy(() => pump.tick()).code).to.equal("LW_PUMP_BUSY");
      expect(ran).to.deep.equal([]);
    }
    expect(ran).to.have.members(["post", "timer", "connect"]);
  });

  it("gives hooks and Node their turn even when every step is late", async () => {
    const pump = createPump();
    const ran = new Set();
    for await (const { index } of pump.steps({ hz: 1000, maxLagMs: Infinity })) {
      if (index === 0) {
        pump.post(() => ran.add("hook"));
        setTimeout(() => ran.add("timer"), 1);
      }
      spin(3);
      if (index === 5) break;
    }
    expect([...ran]).to.have.members(["hook", "timer"]);
  });

  it("keeps stepping under endless work", async () => {
    const pump = createPump();
    const flood = () => pump.post(flood);
    flood();
    for await (const { index } of pump.steps({ hz: 100 })) if (index === 10) break;
    expect(pump.stats().events).to.be.above(10);
  });

  const WAYS_OUT = {
    break: async (pump) => {
      for await (const { index } of pump.steps({ hz: HOURLY })) if (index === 0) break;
    },
    "a throw": async (pump) => {
      const error = await countSteps(pump.steps({ hz: HOURLY }), () => JSON.parse("{")).catch(
        (error) => error,
      );
      expect(error).to.be.instanceOf(SyntaxError);
    },
    "a signal that had aborted": async (pump) => {
      expect(await countSteps(pump.steps({ hz: 60, signal: AbortSignal.abort() }))).to.equal(0);
    },
    "a signal that aborts in the body": async (pump) => {
      const stop = new AbortController();
      const steps = pump.steps({ hz: 1000, signal: stop.signal });
      expect(await countSteps(steps, () => stop.abort())).to.equal(1);
    },
    "a signal that aborts between steps": async (pump) => {
      const stop = new AbortController();
      const steps = pump.steps({ hz: HOURLY, signal: stop.signal, tickBetweenSteps: false });
      expect(await countSteps(steps, () => void setTimeout(() => stop.abort(), 5))).to.equal(1);
    },
    "postEventLoopExit in the body": async (pump) => {
      expect(await countSteps(pump.steps({ hz: 1000 }), () => pump.postEventLoopExit())).to.equal(
        1,
      );
    },
    "postEventLoopExit between steps": async (pump) => {
      const exitLater = () => void setTimeout(() => pump.postEventLoopExit(), 5);
      expect(await countSteps(pump.steps({ hz: HOURLY }), exitLater)).to.equal(1);
    },
    "never beginning": (pump) => void pump.steps({ hz: 60 }),
  };
  for (const [way, leave] of Object.entries(WAYS_OUT)) {
    it(`leaves the pump usable in every mode after ${way}`, async () => {
      const pump = createPump();
      await leave(pump);
      expect(pump.exitPosted).to.equal(false);
      pump.post(() => {});
      expect(pump.tick()).to.equal(1);
      const exitAtThird = ({ index }) => index === 2 && pump.postEventLoopExit();
      expect(await countSteps(pump.steps({ hz: 1000 }), exitAtThird)).to.equal(3);
      pump.postEventLoopExit();
      await pump.startEventLoop();
    });
  }

  for (const [where, close] of Object.entries({
    "the body": (pump) => pump.close(),
    "a hook": (pump) => pump.post(() => pump.close()),
    "a timer of Node's": (pump) => void setTimeout(() => pump.close(), 5),
  })) {
    it(`ends when the pump is closed from ${where}`, async () => {
      const pump = createPump();
      const web = new Webserver(pump).host(LOOPBACK);
      expect(await countSteps(pump.steps({ hz: HOURLY }), () => close(pump))).to.equal(1);
      expect([pump.closed, web.closed]).to.deep.equal([true, true]);
    });
  }

  it("throws at the call for wrong use", async () => {
    const pump = createPump();
    for (const [options, words] of [
      [undefined, "an object"],
      [{}, "hz"],
      [{ hz: 60, fps: 60 }, "fps"],
      [{ hz: 60, budgetMs: -1 }, "budgetMs"],
      [{ hz: 60, maxSpinMs: "1" }, "maxSpinMs"],
      [{ hz: 60, signal: new AbortController() }, "controller.signal"],
    ]) {
      const error = thrownBy(() => pump.steps(options));
      expect([error.code, error.message.includes(words)], words).to.eql([
        "LW_INVALID_ARGUMENT",
        true,
      ]);
    }
    for await (const step of pump.steps({ hz: 60 })) {
      expect(thrownBy(() => pump.steps({ hz: 60 })).code).to.equal("LW_PUMP_BUSY");
      expect(thrownBy(() => pump.startEventLoop()).code).to.equal("LW_PUMP_BUSY");
      if (step.index === 0) break;
    }
    pump.close();
    expect(thrownBy(() => pump.steps({ hz: 60 })).code).to.equal("LW_CLOSED");
  });
});

describe("a program that loops over steps", () => {
  it("has a hook await an API and an SQLite query", async () => {
    const api = createServer((request, response) => response.end(`token of ${request.url}`));
    await once(api.listen(0, "127.0.0.1"), "listening");
    afterTest(() => api.close().closeAllConnections());
    // The database is on a thread, as with any driver whose queries are promises.
    const game = await startServing(`${HOSTING}
      import { once } from "node:events";
      import { Worker } from "node:worker_threads";
      const database = new Worker(\`
        const { parentPort } = require("node:worker_threads");
        const db = new (require("node-sqlite3-wasm").Database)();
        db.exec("CREATE TABLE players (name, level); INSERT INTO players VALUES ('ada', 7)");
        parentPort.on("message", (name) =>
          parentPort.postMessage(db.get("SELECT level FROM players WHERE name = ?", name)));\`,
        { eval: true, execArgv: [] });
      let frame = 0;
      web.onGet(async (request) => {
        const token = await (await fetch("http://127.0.0.1:${api.address().port}/ada")).text();
        database.postMessage(request.GET("name"));
        const [{ level }] = await once(database, "message");
        request.writeJson([token, level, frame > 0]);
      });
      for await (const step of pump.steps({ hz: 60 })) frame++;`);
    expect(JSON.parse(await game.get("/?name=ada"))).to.deep.equal(["token of /ada", 7, true]);
    expect(game.stderr).to.equal("");
  });

  it("loses no line that pino writes to a pipe, while it runs", async () => {
    const game = await startServing(
      `${HOSTING}
      import pino from "pino";
      const log = pino();
      web.onGet((request) => {
        for (let line = 0; line < 100; line++) log.info({ from: request.path, line }, "x".repeat(3000));
      });
      for await (const { index } of pump.steps({ hz: 60 })) if (index < 3) log.info({ from: "step", line: index });`,
      { paused: true },
    );
    for (const path of ["/a", "/b", "/c"]) await game.get(path);
    game.read();
    await until(() => game.stdout.split("\n").length > 303);
    const lines = game.stdout.trimEnd().split("\n").map(JSON.parse);
    for (const [from, length] of Object.entries({ step: 3, "/a": 100, "/b": 100, "/c": 100 })) {
      const numbers = lines.filter((line) => line.from === from).map(({ line }) => line);
      expect(numbers).to.deep.equal(Array.from({ length }, (_, index) => index));
    }
  });

  for (const isFirstProcess of [false, true]) {
    const as = isFirstProcess ? ", as the first process of a PID namespace" : "";
    it(`saves its state at SIGTERM and ends with code 0${as}`, async function () {
      requireSignals(this);
      const file = join(scratchFolder(), "saved.json");
      const game = await startServing(
        `import { writeFile } from "node:fs/promises";
        const stop = new AbortController();
        process.once("SIGTERM", () => stop.abort());
        ${HOSTING}
        let score = 0;
        web.onGet(() => score++);
        for await (const step of pump.steps({ hz: 60, signal: stop.signal }));
        await writeFile(${JSON.stringify(file)}, JSON.stringify({ score, isFirst: process.pid === 1 }));
        pump.close();`,
        { wrapper: isFirstProcess ? pidNamespace(this) : [] },
      );
      await game.get();
      await game.get();
      process.kill(isFirstProcess ? firstProcessOf(game.child) : game.child.pid, "SIGTERM");
      expect([await game.ended, game.stderr]).to.deep.equal([0, ""]);
      expect(JSON.parse(readFileSync(file, "utf8"))).to.eql({ score: 2, isFirst: isFirstProcess });
    });
  }

  it("stays alive with nothing but the loop, and ends after it", async () => {
    const script = startScript(`
      import { EventPump } from "lacewing-ts";
      for await (const { index } of new EventPump().steps({ hz: 20 })) if (index === 3) break;
      tell("done");`);
    expect([await script.told.next(), await script.ended]).to.deep.equal(["done", 0]);
  });

  for (const tickBetweenSteps of [true, false]) {
    it(`is thrown the death of the I/O thread (tickBetweenSteps: ${tickBetweenSteps})`, async () => {
      const script = startScript(`
        import { EventPump } from "lacewing-ts";
        const started = new Promise((resolve) => process.once("worker", resolve));
        const steps = new EventPump().steps({ hz: ${HOURLY}, tickBetweenSteps: ${tickBetweenSteps} });
        try {
          for await (const step of steps) (await started).terminate();
        } catch (error) {
          tell(error.code);
        }`);
      expect(await script.told.next()).to.equal("LW_IO_THREAD_DIED");
    });
  }
});
