// A multiplayer arena. Browsers join over WebSocket and bots over UDP, on the same port number.
// BOTS says how many bots this process starts itself (default: 3), and FLOODERS how many
// clients that flood it with messages (default: 0).
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { Address, EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { stopSignal } from "../stop.js";
import { dataFolder } from "../storage.js";
import { startBot } from "./bot.js";
import { loadScores, saveScores } from "./scores.js";
import { hostGame } from "./server.js";
import { World } from "./world.js";

const HZ = 60;
const STEPS_PER_SAVE = 10 * HZ;

const signal = stopSignal();
const file = join(dataFolder(import.meta.url), "scores.json");
const scores = loadScores(file);
const world = new World(scores);
const pump = new EventPump();
const { web, udp, broadcast } = hostGame(pump, world, where);
announce(web.port);
console.log(`Bots join on UDP port ${udp.port}`);

const ownHost = { "0.0.0.0": "127.0.0.1", "::": "::1" }[where.localAddress] ?? where.localAddress;
for (let number = 1; number <= Number(process.env.BOTS || 3); number++) {
  startBot(pump, `Bot ${number}`, ownHost, udp.port);
}
for (let number = 1; number <= Number(process.env.FLOODERS || 0); number++) {
  const workerData = `ws://${new Address(ownHost, web.port)}/play?name=Flooder`;
  new Worker(new URL("flooder.js", import.meta.url), { workerData }).unref();
}

const timing = { frameMs: 0, tickMs: 0 };
let busyBefore = 0;
const onLateStep = (report) => report.delayMs > 100 && console.log("A step was late:", report);

// Hooks run between steps and never during one, so nothing changes the world in the middle of it.
for await (const { index, deltaMs } of pump.steps({ hz: HZ, budgetMs: 4, signal, onLateStep })) {
  const start = performance.now();
  world.step(deltaMs / 1000);
  broadcast(timing);
  if (index % STEPS_PER_SAVE === 0) saveScores(file, scores); // So that a crash loses little.

  // Moving averages, over about a second. A frame is this step and the hooks since the last.
  const { busyMs } = pump.stats();
  const tickMs = busyMs - busyBefore;
  busyBefore = busyMs;
  timing.tickMs += (tickMs - timing.tickMs) / HZ;
  timing.frameMs += (tickMs + performance.now() - start - timing.frameMs) / HZ;
}

saveScores(file, scores);
console.log(`Saved the scores in ${file}`);
pump.close();
