import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { requireBundler } from "../support/platform.js";
import { ROOT, run, start } from "../support/processes.js";

const IMPORTS = `
  const { Webserver, WebSocketClient } = await import("lacewing-ts");
  const { SimulatedNetwork } = await import("lacewing-ts/testing");`;

/** It leaves the network open, in the middle of a closing handshake. */
const ECHO = `
  const network = new SimulatedNetwork({ latencyMs: 40 });
  new Webserver(network.createPump("server")).host(80).onWebSocket((request) => {
    const socket = request.acceptWebSocket();
    socket.onMessage((message) => socket.send(message));
  });
  let echoedAt;
  const client = new WebSocketClient(network.createPump("ann")).connect("ws://server/");
  client.onMessage(() => (echoedAt = network.now)).send("hello");
  await network.advance(60_000);
  client.close();
  await network.advance(1);
  if (echoedAt !== 240) throw new Error("Echoed at " + echoedAt);`;

function project(file, source) {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/lacewing-ts"), "junction");
  writeFileSync(join(cwd, file), source);
  return { cwd, env: { NO_COLOR: "1" } };
}

describe("lacewing-ts/testing", function () {
  this.timeout(120_000);

  it("runs under node:test with mock timers, and keeps no process alive", async () => {
    const source = `import { mock, test } from "node:test";
      mock.timers.enable(); ${IMPORTS} test("mocked", async () => { ${ECHO} });
      test("real", async () => { mock.timers.reset(); ${ECHO} });`;
    const output = await run(process.execPath, ["a.mjs"], project("a.mjs", source));
    expect(output).to.match(/pass 2/);
  });

  it("runs under Vitest with fake timers", async function () {
    requireBundler(this);
    const source = `${IMPORTS} test("echoes", async () => { vi.useFakeTimers(); ${ECHO} }, 30000);`;
    const options = project("a.test.mjs", source);
    const config = { test: { globals: true, server: { deps: { external: ["/lib/"] } } } };
    const configFile = join(options.cwd, "vitest.config.mjs");
    writeFileSync(configFile, `export default ${JSON.stringify(config)};`);
    const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
    expect(await run(process.execPath, [vitest, "run"], options)).to.match(/Tests +1 passed/);
  });

  it("says so if a loop waits and nothing advances", async () => {
    const source = `${IMPORTS}
      for await (const step of new SimulatedNetwork().createPump("a").steps({ hz: 60 }));`;
    const { stderr } = await start(process.execPath, ["a.mjs"], project("a.mjs", source)).ended;
    expect(stderr).to.match(/LW_SIMULATION_STUCK.*network\.advance/);
  });

  it("is not loaded by the other entries, and neither is the I/O code", async () => {
    const source = `import { Session } from "node:inspector";
      for (const entry of ["", "/site", "/relay"]) await import("lacewing-ts" + entry);
      const session = new Session();
      session.connect();
      session.on("Debugger.scriptParsed", ({ params }) => console.log(params.url));
      session.post("Debugger.enable");`;
    const loaded = await run(process.execPath, ["a.mjs"], project("a.mjs", source));
    expect(loaded)
      .to.include("/lib/pump/core.js")
      .and.not.match(/\/lib\/(testing|io)\//);
  });

  it("says so if a connection waits and nothing advances, in any number of networks", async () => {
    const source = `${IMPORTS}
      for (let count = 0; count < 12; count++) {
        const network = new SimulatedNetwork();
        network.createPump("server");
        new WebSocketClient(network.createPump("ann")).connect("ws://server/");
      }`;
    const { stderr } = await start(process.execPath, ["a.mjs"], project("a.mjs", source)).ended;
    expect(stderr).to.match(/^(.*LW_SIMULATION_STUCK.*network\.advance.*\n){12}$/);
  });

  it("lets go of pumps that have closed", async () => {
    const source = `${IMPORTS}
      const network = new SimulatedNetwork();
      const first = new WeakRef(network.createPump("ann"));
      first.deref().close();
      network.createPump("ann");
      await network.advance(1000);
      gc();
      console.log(first.deref() === undefined);
      await network.close();`;
    const output = await run(process.execPath, ["--expose-gc", "a.mjs"], project("a.mjs", source));
    expect(output.trim()).to.equal("true");
  });
});
