import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { samplesOf } from "../package/manual.js";
import { scratchFolder } from "../support/cleanup.js";
import { startScript } from "../support/script.js";
import { head, RawClient } from "../support/sockets.js";
import { openWebSocket } from "../support/websocket.js";

const PEERS = 6;
const MESSAGES = 2000;
const CLOSE_DEADLINE_MS = 5000;

const [AFTER_STEPS, BLOCKED] = samplesOf("docs/reference/pump.md")
  .filter(({ heading }) => heading === "Running the last hooks")
  .map(({ code }) => code);

/** The game's last step tells "stopping", and lasts until the file GO exists. */
const SET_UP = `
  const { EventPump, Server, Webserver } = await import("lacewing-ts");
  const { existsSync } = await import("node:fs");
  const pump = new EventPump();
  const ran = { onMessage: 0, onClose: 0, onDisconnect: 0 };
  const where = { localPort: 0, localAddress: "127.0.0.1" };
  const web = new Webserver(pump).onGet((request) => request.write("late")).host(where);
  web.onWebSocket((request) => {
    request.acceptWebSocket().onMessage(() => ran.onMessage++).onClose(() => ran.onClose++);
  });
  const server = new Server(pump).onDisconnect(() => ran.onDisconnect++).host(where);
  tell([web.port, server.port]);
  let stoppedAt;
  const world = {
    advance() {
      if (web.webSockets.length + server.clients.length < ${2 * PEERS}) return;
      tell("stopping");
      while (!existsSync(process.env.GO)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      stoppedAt = performance.now();
      stop.abort();
    },
  };`;

const times = (count, make) => Promise.all(Array.from({ length: count }, make));

describe("the manual's way to run the last hooks", () => {
  for (const [when, recipe] of Object.entries({
    "after steps": AFTER_STEPS,
    "after runFixedStep": `
      const stop = new AbortController();
      pump.runFixedStep({ hz: 60 }, () => (world.advance(), !stop.signal.aborted));
      ${BLOCKED}`,
  })) {
    it(`runs them all ${when}, and answers a late request`, async () => {
      const go = join(scratchFolder(), "go");
      const script = startScript(
        `${SET_UP} ${recipe} tell({ ran, tookMs: performance.now() - stoppedAt });`,
        { env: { GO: go } },
      );
      const [webPort, serverPort] = await script.told.next();
      const late = await RawClient.connect(webPort);
      const [flooder] = await times(PEERS, () => openWebSocket(`ws://127.0.0.1:${webPort}`));
      await times(PEERS, () => RawClient.connect(serverPort));
      await script.told.next();
      late.write(head("GET", "/"));
      for (let count = 0; count < MESSAGES; count++) flooder.send("input");
      // The I/O thread answers a ping by itself, once it has read all that came before.
      flooder.ping();
      await once(flooder, "pong");
      writeFileSync(go, "");

      expect(await late.readReply()).to.include({ status: 200, text: "late" });
      const { ran, tookMs } = await script.told.next();
      expect(ran).to.deep.equal({ onMessage: MESSAGES, onClose: PEERS, onDisconnect: PEERS });
      expect(tookMs).to.be.below(CLOSE_DEADLINE_MS);
      expect(await script.ended).to.equal(0);
      expect(script.stderr).to.equal("");
    });
  }
});
