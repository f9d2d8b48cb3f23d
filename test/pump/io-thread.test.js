import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Server } from "lacewing-ts";
import { scratchFolder } from "../support/cleanup.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";

function entryFile(source) {
  const path = join(scratchFolder(), "io.mjs");
  writeFileSync(path, source);
  return path;
}

/** A pump whose I/O thread runs `fault` when the test says so. */
function doomedPump(fault, options) {
  const ioEntry = entryFile(`
    import ${JSON.stringify(import.meta.resolve("lacewing-ts/io"))};
    new BroadcastChannel("doom").onmessage = () => { ${fault} };`);
  const pump = createPump({ ioEntry, ...options });
  const server = new Server(pump).host(LOOPBACK);
  const strike = () => {
    const channel = new BroadcastChannel("doom");
    channel.postMessage("now");
    channel.close();
  };
  return { pump, server, strike };
}

describe("the death of the I/O thread", () => {
  for (const [fault, words] of [
    ["throw new Error('a bug')", "a bug"],
    ["Promise.reject(new Error('a stray rejection'))", "a stray rejection"],
    ["process.exit(7)", "code 7"],
  ]) {
    it(`by ${fault} wakes a sleeping tick, and makes every later call throw`, () => {
      const { pump, server, strike } = doomedPump(fault);
      strike();
      const error = thrownBy(() => pump.tick({ waitMs: Infinity }));
      expect(error.code).to.equal("LW_IO_THREAD_DIED");
      expect(error.message).to.include(words);
      for (const call of [
        () => pump.tick(),
        () => pump.post(() => {}),
        () => pump.startEventLoop(),
        () => pump.startSleepyTicking(() => {}),
        () => server.unhost(),
      ]) {
        expect(thrownBy(call).code).to.equal("LW_IO_THREAD_DIED");
      }
      pump.close();
    });
  }

  it("rejects startEventLoop", async () => {
    const { pump, strike } = doomedPump("process.exit(1)");
    const loop = pump.startEventLoop();
    strike();
    expect(await loop.catch((error) => error.code)).to.equal("LW_IO_THREAD_DIED");
  });

  it("wakes a sleepy host, whose tick then throws", async () => {
    const { pump, strike } = doomedPump("process.exit(1)");
    const woken = new Promise((resolve) => pump.startSleepyTicking(resolve));
    strike();
    await woken;
    expect(thrownBy(() => pump.tick()).code).to.equal("LW_IO_THREAD_DIED");
  });

  for (const options of [undefined, { waitMs: Infinity }]) {
    it(`with no last words is noticed by a loop that ${options ? "sleeps" : "spins"}`, async () => {
      const started = once(process, "worker");
      const pump = createPump();
      new Server(pump).host(LOOPBACK);
      const [worker] = await started;
      worker.terminate();
      const error = thrownBy(() => {
        for (const end = Date.now() + 10_000; Date.now() < end;) pump.tick(options);
      });
      expect(error.code).to.equal("LW_IO_THREAD_DIED");
    });
  }

  it("is assumed when a call is not answered in time", () => {
    const ioEntry = entryFile("for (;;);");
    const server = new Server(createPump({ ioEntry, ioTimeoutMs: 200 }));
    expect(thrownBy(() => server.host(LOOPBACK)).message).to.include("ioTimeoutMs");
  });

  for (const source of ["export {};", "this is no JavaScript"]) {
    it(`from an entry that holds ${JSON.stringify(source)} names ioEntry`, () => {
      const pump = createPump({ ioEntry: entryFile(source) });
      const error = thrownBy(() => new Server(pump).host(LOOPBACK));
      expect(error.code).to.equal("LW_IO_ENTRY");
      expect(error.message).to.include("ioEntry");
    });
  }
});
