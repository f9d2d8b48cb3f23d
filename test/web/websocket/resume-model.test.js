// Both ends send numbered messages through a relay that cuts each connection after a random number
// of bytes. The model is a list: what arrives is what was sent.
import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { startBadLine } from "../../support/bad-line.js";
import { until } from "../../support/mailbox.js";
import { createPump, LOOPBACK } from "../../support/pump.js";
import { CLIENTS } from "../../support/resuming.js";
import { LONG, SEED, seeded } from "../../support/soak.js";

const SEEDS = LONG ? 300 : 40;
const MESSAGES = 120;
const CUTS = 12;
/** About the bytes of a request, and of its reply with WELCOME. */
const HANDSHAKE_BYTES = 340;

function fractions(seed) {
  const below = seeded(seed);
  return () => below(1e6) / 1e6;
}

const textOf = (data) => (typeof data === "string" ? `t${data}` : `b${Buffer.from(data)}`);

/** One end's part: what it has sent and received. */
function createEnd(random) {
  const end = { sent: [], received: [], states: [], drops: 0, resumes: 0, lastState: 0 };
  end.attach = (socket) => {
    end.socket = socket
      .onMessage((data) => {
        if (`${data}`.startsWith("state ")) end.states.push(Number(data.slice(6)));
        else end.received.push(textOf(data));
      })
      .onDrop(() => end.drops++)
      .onResume(() => end.resumes++)
      .onClose((code) => (end.closeCode = code));
  };
  end.sendSome = () => {
    for (let left = random() * 4; left > 1 && end.sent.length < MESSAGES; left--) {
      const sizes = [0, 1, 10, 100, 100, 300, random() < 0.2 ? 8180 + random() * 9000 : 5];
      const text = `${end.sent.length}é`.padEnd(sizes[Math.floor(random() * sizes.length)], "x");
      const message = random() < 0.5 ? text : Buffer.from(text);
      end.socket.send(message);
      if (!end.socket.connected) return;
      end.sent.push(textOf(message));
      if (end.socket.sendLatest && random() < 0.5)
        end.socket.sendLatest(`state ${++end.lastState}`);
    }
  };
  return end;
}

/** With `isAbandoned`, the line never comes back after its last cut. */
async function runSeed(seed, { port, servers }, open, isAbandoned) {
  const [server, client] = [0, 1].map((part) => createEnd(fractions(seed * 4 + part)));
  const random = fractions(seed * 4 + 2);
  const line = await startBadLine(port);
  const lastCut = isAbandoned ? 3 : CUTS;
  line.cutAfter = () => {
    if (line.connections > lastCut) return isAbandoned ? 0 : Infinity;
    // Only the first handshake is spared. A fifth of the other cuts fall within one, or just after.
    const least = line.connections === 1 ? 2 * HANDSHAKE_BYTES : 0;
    return least + Math.floor(random() * (random() < 0.2 ? HANDSHAKE_BYTES + 50 : 5000));
  };
  servers.set(`/${seed}`, server);
  client.attach(open(`ws://127.0.0.1:${line.port}/${seed}`).onError(() => "onClose tells."));
  const ends = [server, client];
  await until(() => server.socket !== undefined && client.socket.connected, 30_000);
  await until(() => {
    for (const end of ends) end.sendSome();
    return ends.every((end) => end.sent.length === MESSAGES || !end.socket.connected);
  }, 60_000);

  const what = `seed ${seed}`;
  const directions = [ends, ends.toReversed()];
  if (isAbandoned) {
    await until(() => ends.every(({ closeCode }) => closeCode !== undefined), 60_000);
    for (const [from, to] of directions) {
      const unsure = from.socket.unacknowledged.map(textOf);
      const sure = from.sent.length - unsure.length;
      expect(to.received, what).to.deep.equal(from.sent.slice(0, to.received.length));
      expect(unsure, what).to.deep.equal(from.sent.slice(sure));
      expect(to.received.length, what).to.be.at.least(sure);
    }
    return line.connections;
  }
  const hasAll = ([from, to]) =>
    to.received.length >= MESSAGES && (to.states.at(-1) ?? 0) === from.lastState;
  await until(() => directions.every(hasAll) || ends.some((end) => end.closeCode), 60_000);
  for (const [from, to] of directions) {
    expect(to.received, what).to.deep.equal(from.sent);
    expect(to.states, what).to.deep.equal([...new Set(to.states)].sort((a, b) => a - b));
    expect(to.drops - to.resumes, what).to.be.within(0, 1);
  }
  return line.connections;
}

describe("resuming, against a model", function () {
  this.timeout(180_000);

  for (const [kind, createClients] of Object.entries(CLIENTS)) {
    for (const isAbandoned of [false, true]) {
      const outcome = isAbandoned ? "lists all that may be lost" : "delivers each once, in order";
      it(`${outcome}, with a ${kind}`, async () => {
        const pump = createPump();
        const servers = new Map();
        const web = new Webserver(pump).onWebSocket((request) => {
          const resumeMs = isAbandoned ? 1500 : 120_000;
          servers.get(request.path).attach(request.acceptWebSocket({ resumeMs }));
        });
        const { port } = web.host(LOOPBACK);
        void pump.startEventLoop();
        const open = createClients();
        const seeds = Array.from({ length: SEEDS }, (_, at) => SEED * 1000 + at);
        const connections = await Promise.all(
          seeds.map((seed) => runSeed(seed, { port, servers }, open, isAbandoned)),
        );
        expect(Math.min(...connections)).to.be.above(2);
      });
    }
  }
});
