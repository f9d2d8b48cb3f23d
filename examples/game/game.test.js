// Run these with: node --test examples/game/game.test.js
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { EventPump, WebSocketClient } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";
import { startBot } from "./bot.js";
import { runLoop } from "./loop.js";
import { seededRandom } from "./random.js";
import { hostGame } from "./server.js";
import { World } from "./world.js";

const PORT = 8081;
const BOTS = ["bot1", "bot2", "bot3", "bot4", "bot5"];

/** Joins as the page does. `snapshots` are all that it has been sent. */
function openPage(pump, url) {
  const socket = new WebSocketClient(pump).connect(url, { resume: true });
  const page = { socket, snapshots: [] };
  page.me = () => page.snapshots.at(-1).players.find(({ id }) => id === page.id);
  socket.onMessage((data) => {
    const message = JSON.parse(data);
    if (message.id === undefined) page.snapshots.push(message);
    else page.id = message.id;
  });
  return page;
}

/** Five bots and Ann's page, each on a host of its own and a bad line. */
function startMatch(t, seed) {
  const network = new SimulatedNetwork({ seed, latencyMs: 40, jitterMs: 30, loss: 0.05 });
  const random = seededRandom(seed);
  const world = new World(new Map(), random);
  const pump = network.createPump("server");
  const loop = runLoop(pump, world, hostGame(pump, world, { localPort: PORT }).broadcast);
  t.after(() => Promise.all([network.close(), loop]));
  for (const name of BOTS) startBot(network.createPump(name), name, "server", PORT, random);
  const ann = openPage(network.createPump("ann"), `ws://server:${PORT}/play?name=Ann`);
  return { network, world, ann };
}

test("bots on a bad line keep their seats and score", async (t) => {
  const { network, world } = startMatch(t, 1);
  await network.advance(60_000);
  const bots = world.snapshot().players.filter(({ via }) => via === "UDP");
  assert.deepEqual(bots.map(({ name }) => name).sort(), BOTS);
  for (const { id, name, score } of bots) {
    assert.ok(id <= BOTS.length + 1, `${name} had to join again`);
    assert.ok(score > 0, `${name} has no coin`);
  }
});

test("on a silent line, a bot loses its seat, and a page resumes in its own", async (t) => {
  const { network, world, ann } = startMatch(t, 2);
  const seated = () => world.snapshot().players.map(({ name }) => name);
  await network.advance(3000);

  for (const host of ["ann", "bot1"]) network.setLink(host, { down: true });
  await network.advance(10_000);
  assert.equal(ann.socket.dropped, true);
  assert.deepEqual(seated().sort(), ["Ann", ...BOTS.slice(1)]);

  ann.socket.send(JSON.stringify({ x: 1, y: 0 })); // This waits for the line.
  network.setLink("ann", { down: false });
  await network.advance(15_000);
  assert.equal(ann.socket.dropped, false);
  assert.ok(ann.me().x > 540, "Ann has not reached the right wall");
});

test("the same seed gives the same match, and another seed another", async (t) => {
  async function play(seed) {
    const { network, ann } = startMatch(t, seed);
    await network.advance(5000);
    return ann.snapshots;
  }
  const first = await play(3);
  assert.deepEqual(await play(3), first);
  assert.notDeepEqual(await play(4), first);
});

test("a replay gives the same match, and stops at the step that a change affects", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "game-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const path = join(folder, "match.lwr");

  /** Plays on real sockets, or replays that, for 30 steps after Ann has joined. */
  async function play(options, Rules) {
    const pump = new EventPump(options);
    const world = new Rules(new Map(), seededRandom(5));
    const { web, broadcast } = hostGame(pump, world, { localPort: 0, localAddress: "127.0.0.1" });
    const ann = openPage(pump, `ws://127.0.0.1:${web.port}/play?name=Ann`);
    ann.socket.onConnect(() => ann.socket.send(JSON.stringify({ to: { x: 300, y: 300 } })));
    const stop = new AbortController();
    const afterStep = () => ann.snapshots.length >= 30 && stop.abort();
    await runLoop(pump, world, broadcast, { signal: stop.signal, afterStep }).finally(() =>
      pump.close(),
    );
    return { last: world.snapshot(), seen: ann.snapshots };
  }

  const recorded = await play({ record: path }, World);
  assert.deepEqual(await play({ replay: path }, World), recorded);

  const step = recorded.seen[10].frame;
  class Changed extends World {
    step(seconds) {
      if (this.frame === step) this.join("Ghost");
      super.step(seconds);
    }
  }
  const error = { code: "LW_REPLAY_DIVERGED", message: new RegExp(`in step ${step}:`) };
  await assert.rejects(play({ replay: path }, Changed), error);
});
