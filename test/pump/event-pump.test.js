import { once } from "node:events";
import { connect } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { expect } from "chai";
import { EventPump, RemotePump, Server, Timer, Webserver } from "lacewing-ts";
import { afterTest } from "../support/cleanup.js";
import { Mailbox, until } from "../support/mailbox.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { RawClient } from "../support/sockets.js";

function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

describe("tick", () => {
  it("handles what was there when it began, and not what that brings about", () => {
    const pump = createPump();
    const again = () => pump.post(again);
    expect(pump.tick()).to.equal(0);
    again();
    expect([pump.tick(), pump.tick()]).to.deep.equal([1, 1]);
  });

  it("stops at maxEvents, and the rest of a burst of 50,000 follows in order", () => {
    const pump = createPump();
    const seen = [];
    const remote = new RemotePump(pump.onPost((value) => seen.push(value)).createHandle());
    for (let number = 0; number < 50_000; number++) remote.post(number);
    while (seen.length < 50_000)
      expect(pump.tick({ maxEvents: 7, waitMs: 5000 })).to.be.within(1, 7);
    expect(seen.every((value, index) => value === index)).to.equal(true);
  });

  it("begins no hook once its budget is spent, but always handles one event", () => {
    const pump = createPump();
    for (let count = 0; count < 4; count++) pump.post(() => spin(3));
    const counts = [pump.tick({ budgetMs: 2 }), pump.tick({ budgetMs: 0 }), pump.tick()];
    expect(counts).to.deep.equal([1, 1, 2]);
  });

  it("lets no source of events starve the others when it is capped", () => {
    const pump = createPump();
    const flood = () => pump.post(flood);
    let beats = 0;
    flood();
    new Timer(pump).onTick(() => beats++).start(0.001);
    spin(1);
    for (let count = 0; count < 3; count++) pump.tick({ maxEvents: 1 });
    expect(beats).to.be.above(0);
  });

  it("sleeps for waitMs when nothing comes, and until a timer when one is due", () => {
    const pump = createPump();
    const began = performance.now();
    expect(pump.tick({ waitMs: 30 })).to.equal(0);
    expect(performance.now() - began).to.be.at.least(29.9);
    new Timer(pump).start(5);
    expect(pump.tick({ waitMs: Infinity })).to.equal(1);
  });

  it("gives what a hook throws to onError, and goes on", () => {
    const errors = [];
    const pump = createPump().onError((error) => errors.push(error.code));
    pump.post(() => pump.tick());
    pump.post(() => {
      throw "a string";
    });
    expect(pump.tick()).to.equal(2);
    expect(errors).to.deep.equal(["LW_PUMP_BUSY", "LW_THROWN_VALUE"]);
  });

  it("counts in stats", () => {
    const pump = createPump();
    pump.post(() => spin(2));
    pump.tick();
    pump.tick();
    expect(pump.stats()).to.include({ ticks: 2, events: 1, connections: 0, eventBacklogBytes: 0 });
    expect(pump.stats().busyMs).to.be.at.least(2);
  });
});

describe("startEventLoop", () => {
  it("resolves after the exit, having run what was posted before it, and can start again", async () => {
    const pump = createPump();
    const ran = [];
    for (const round of [1, 2]) {
      pump.post(() => {
        pump.post(() => ran.push(round));
        pump.postEventLoopExit();
      });
      await pump.startEventLoop();
    }
    expect(ran).to.deep.equal([1, 2]);
  });

  it("leaves Node's timers their turn under endless work", async () => {
    const pump = createPump();
    const flood = () => pump.post(flood);
    flood();
    setTimeout(() => pump.postEventLoopExit(), 20);
    await pump.startEventLoop();
    expect(pump.stats().events).to.be.above(1);
  });

  it("does not turn while idle, and resolves at close", async () => {
    const pump = createPump();
    new Server(pump).host(LOOPBACK);
    const loop = pump.startEventLoop();
    await sleep(100);
    expect(pump.stats().ticks).to.equal(0);
    pump.close();
    await loop;
  });

  it("is ended by another thread", async () => {
    const values = [];
    const pump = createPump().onPost((value) => values.push(value));
    const handle = pump.createHandle();
    const source = `
      const { RemotePump } = require(${JSON.stringify(process.cwd())});
      const remote = new RemotePump(require("node:worker_threads").workerData);
      remote.post("last words");
      remote.postEventLoopExit();
      remote.close();`;
    const worker = new Worker(source, { eval: true, workerData: handle, transferList: [handle] });
    await Promise.all([pump.startEventLoop(), once(worker, "exit")]);
    expect(values).to.deep.equal(["last words"]);
  });
});

describe("startSleepyTicking", () => {
  it("calls back once for any amount of work, and again if a tick left some behind", async () => {
    const pump = createPump();
    const calls = new Mailbox();
    const server = new Server(pump).host(LOOPBACK);
    pump.startSleepyTicking(() => calls.put());
    await RawClient.connect(server.port);
    await calls.next();
    const backlog = pump.stats().eventBacklogBytes;
    await RawClient.connect(server.port);
    await until(() => pump.stats().eventBacklogBytes > backlog);
    await nextTurn();
    expect([calls.all.length, server.clients.length]).to.deep.equal([1, 0]);

    pump.tick({ maxEvents: 1 });
    await calls.next();
    expect(pump.tick()).to.equal(1);
    await sleep(30);
    expect(calls.all).to.have.length(2);
  });

  it("leaves events in their order for a blocked loop, whether or not Node's loop has seen them", async () => {
    const pump = createPump();
    const bytes = [];
    const server = new Server(pump).onData((_client, data) => bytes.push(...data)).host(LOOPBACK);
    pump.startSleepyTicking(() => {});
    const socket = connect(server.port, "127.0.0.1").setNoDelay();
    afterTest(() => socket.on("error", () => {}).destroy());
    const backlog = () => pump.stats().eventBacklogBytes;
    await until(() => backlog() > 0 && !socket.connecting);
    for (const byte of [1, 2, 3]) {
      const before = backlog();
      socket.write(Buffer.of(byte));
      await until(() => backlog() > before);
    }
    await nextTurn();
    pump.stopSleepyTicking();

    const before = backlog();
    socket.write(Buffer.of(4));
    for (const end = Date.now() + 5000; backlog() === before && Date.now() < end;);
    for (let ticks = 0; ticks < 5; ticks++) pump.tick({ maxEvents: 1, waitMs: 1000 });
    expect(bytes).to.eql([1, 2, 3, 4]);
    expect(pump.tick()).to.equal(0);
  });

  it("calls back no more once stopped", async () => {
    const pump = createPump();
    let calls = 0;
    pump.startSleepyTicking(() => calls++);
    pump.post(() => {});
    pump.stopSleepyTicking();
    await sleep(20);
    expect([calls, pump.tick()]).to.deep.equal([0, 1]);
  });
});

describe("runFixedStep", () => {
  it("keeps to its clock through a burst of 50,000 events: never early, and with no drift", () => {
    const pump = createPump();
    let handled = 0;
    const offsets = [];
    const began = performance.now();
    pump.runFixedStep({ hz: 60, maxEvents: 5000, maxLagMs: Infinity }, ({ index, deltaMs }) => {
      offsets.push(performance.now() - began - index * deltaMs);
      if (index === 10) for (let count = 0; count < 50_000; count++) pump.post(() => handled++);
      if (index === 11) expect(handled).to.equal(5000);
      if (index === 20) spin(100);
      // It waits to be on time again, which a loop that drifts never is.
      return index < 60 || (offsets.at(-1) >= deltaMs && index < 900);
    });
    expect(handled).to.equal(50_000);
    expect(Math.min(...offsets)).to.be.at.least(0);
    expect(offsets.length).to.be.within(61, 900);
  });

  it("runs hooks between steps only when asked to", () => {
    for (const tickBetweenSteps of [false, true]) {
      const pump = createPump();
      let beats = 0;
      new Timer(pump).onTick(() => beats++).start(5);
      pump.runFixedStep({ hz: 1, tickBetweenSteps }, ({ index }) => index < 1);
      expect(beats > 2).to.equal(tickBetweenSteps);
    }
  });

  it("skips the steps of a stall that is longer than maxLagMs", () => {
    const times = [];
    createPump().runFixedStep({ hz: 100, maxLagMs: 20 }, ({ index }) => {
      if (index === 0) spin(200);
      return times.push(performance.now()) < 6;
    });
    expect(times[5] - times[0]).to.be.above(25);
  });

  it("ends at postEventLoopExit, and passes on what the step throws", () => {
    const pump = createPump();
    let steps = 0;
    pump.runFixedStep({ hz: 1000 }, () => (++steps === 3 && pump.postEventLoopExit()) || true);
    expect([steps, pump.exitPosted]).to.deep.equal([3, false]);
    expect(() => pump.runFixedStep({ hz: 1000 }, () => JSON.parse("{"))).to.throw(SyntaxError);
  });
});

describe("Timer", () => {
  it("runs a forced tick in the next tick, not at once", () => {
    const pump = createPump();
    let beats = 0;
    const timer = new Timer(pump).onTick(() => beats++);
    timer.forceTick();
    expect([beats, pump.tick(), beats, timer.started]).to.deep.equal([0, 1, 1, false]);
  });

  it("gives one beat for all that a stall made it miss", () => {
    const pump = createPump();
    new Timer(pump).start(1);
    spin(20);
    expect(pump.tick()).to.equal(1);
  });

  it("rings many timers in the order that they are due, and none that was stopped", () => {
    const pump = createPump();
    const rung = [];
    const timers = Array.from({ length: 100 }, (_, index) => {
      const timer = new Timer(pump).onTick(() => rung.push(index) && timer.stop());
      const intervalMs = 1 + ((index * 37) % 100);
      const earliest = performance.now() + intervalMs;
      return { timer: timer.start(intervalMs), earliest, latest: performance.now() + intervalMs };
    });
    timers.forEach(({ timer }, index) => index % 3 === 0 && timer.stop());
    while (timers.some(({ timer }) => timer.started)) pump.tick({ waitMs: 1000 });
    expect(rung.toSorted((a, b) => a - b)).to.deep.equal([...timers.keys()].filter((i) => i % 3));
    for (let at = 1; at < rung.length; at++) {
      expect(timers[rung[at - 1]].earliest).to.be.at.most(timers[rung[at]].latest);
    }
  });
});

describe("runHook", () => {
  it("tells how a hook ended, only in a tick, and with no promise running", () => {
    const told = [];
    const pump = createPump().onError((error) => told.push(`pump ${error.message}`));
    const fail = () => {
      throw new Error("failed");
    };
    const onError = (error) => told.push(error.code ?? error.message);
    for (const hook of [() => {}, async () => {}, fail, async () => fail()])
      pump.runHook(hook, onError, () => told.push("done"));
    pump.runHook(fail);
    expect(told).to.deep.equal([]);
    pump.tick();
    expect(told).to.deep.equal(["done", "done", "failed", "LW_HOOK_REJECTED", "pump failed"]);
    pump.close();
    pump.runHook(() => told.push("closed"));
    expect(told).to.have.length(5);
  });
});

describe("RemotePump", () => {
  it("refuses posts to a pump that is far behind, and loses none that it took", () => {
    let received = 0;
    const pump = createPump({ maxBacklogBytes: 1 << 20 }).onPost(() => received++);
    const remote = new RemotePump(pump.createHandle());
    let posted = 0;
    const error = thrownBy(() => {
      for (; posted < 1000; posted++) remote.post(Buffer.alloc(100_000));
    });
    expect(error.code).to.equal("LW_BACKLOG_FULL");
    while (received < posted) expect(pump.tick({ waitMs: 5000 })).to.be.above(0);
  });
});

describe("EventPump", () => {
  it("shares a process with other pumps and servers", async () => {
    const pumps = [createPump(), createPump()];
    const webs = ["a", "b", "c", "d"].map((name, index) =>
      new Webserver(pumps[index % 2]).onGet((request) => request.write(name)).host(LOOPBACK),
    );
    const ask = async ({ port }) => (await fetch(`http://127.0.0.1:${port}`)).text();
    for (const pump of pumps) pump.startEventLoop();
    expect(await Promise.all(webs.map(ask))).to.deep.equal(["a", "b", "c", "d"]);
    pumps[0].close();
    expect([webs[0].hosting, await ask(webs[1])]).to.deep.equal([false, "b"]);
  });

  it("closed from a hook, still sends that hook's reply, and frees its ports", async () => {
    const pump = createPump();
    const web = new Webserver(pump).host(LOOPBACK).onGet((request) => {
      pump.close();
      request.write("bye");
    });
    const { port } = web;
    const reply = fetch(`http://127.0.0.1:${port}`);
    await pump.startEventLoop();
    expect(await (await reply).text()).to.equal("bye");
    expect(new Server(createPump()).host({ ...LOOPBACK, localPort: port }).port).to.equal(port);
  });

  it("throws at the call for wrong use, with a code and the cause", () => {
    const pump = createPump();
    const closed = new EventPump();
    closed[Symbol.dispose]();
    closed.close();
    pump.startSleepyTicking(() => {});
    afterTest(() => pump.stopSleepyTicking());
    for (const [misuse, code, words] of [
      [() => pump.tick({ budget: 1 }), "LW_INVALID_ARGUMENT", "budgetMs"],
      [() => pump.tick({ waitMs: NaN }), "LW_INVALID_ARGUMENT", "waitMs"],
      [() => pump.post(1), "LW_INVALID_ARGUMENT", "a function"],
      [() => pump.runFixedStep({ hz: 0 }, () => {}), "LW_INVALID_ARGUMENT", "hz"],
      [() => pump.startEventLoop(), "LW_PUMP_BUSY", "startSleepyTicking"],
      [() => new Timer(pump).start("5"), "LW_INVALID_ARGUMENT", "interval"],
      [() => new Server(), "LW_INVALID_ARGUMENT", "EventPump"],
      [() => new RemotePump({}), "LW_INVALID_ARGUMENT", "createHandle"],
      [() => new RemotePump(pump.createHandle()).post(() => {}), "LW_INVALID_ARGUMENT", "data"],
      [() => new EventPump({ ioEntry: "missing.js" }), "LW_IO_ENTRY", "ioEntry"],
      [() => closed.tick(), "LW_CLOSED", "EventPump"],
      [() => new Webserver(closed), "LW_CLOSED", "EventPump"],
    ]) {
      const error = thrownBy(misuse);
      expect(error.code, String(misuse)).to.equal(code);
      expect(error.message).to.include(words);
    }
  });
});
