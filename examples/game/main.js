// A multiplayer arena. Browsers join over WebSocket and bots over UDP, on the same port number.
// BOTS says how many bots this process starts itself (default: 3), and FLOODERS how many
// clients that flood it with messages (default: 0). RECORD names a file to record the match in,
// and REPLAY one to play again. With CHECK=false, a replay goes on although the game has changed.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { Address, EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { stopSignal } from "../stop.js";
import { dataFolder } from "../storage.js";
import { startBot } from "./bot.js";
import { HZ, runLoop } from "./loop.js";
import { seededRandom } from "./random.js";
import { loadScores, saveScores } from "./scores.js";
import { hostGame } from "./server.js";
import { World } from "./world.js";

const STEPS_PER_SAVE = 10 * HZ;
const { BOTS, FLOODERS, RECORD, REPLAY, CHECK } = process.env;

const signal = stopSignal();
const pump = new EventPump({
  record: RECORD || undefined,
  replay: REPLAY ? { path: REPLAY, check: CHECK !== "false" } : undefined,
});

// All that the match takes from outside the network. A replay gets it from the recording.
const { file, scores, seed, bots, ownHost } = pump.capture(() => {
  const file = join(dataFolder(import.meta.url), "scores.json");
  const ownHost = { "0.0.0.0": "127.0.0.1", "::": "::1" }[where.localAddress] ?? where.localAddress;
  return { file, scores: loadScores(file), seed: randomUUID(), bots: Number(BOTS || 3), ownHost };
});

const random = seededRandom(seed);
const world = new World(scores, random);
const { web, udp, broadcast } = hostGame(pump, world, where);
for (let number = 1; number <= bots; number++) {
  startBot(pump, `Bot ${number}`, ownHost, udp.port, random);
}

if (REPLAY) await replay();
else await play();
pump.close();

async function play() {
  announce(web.port);
  console.log(`Bots join on UDP port ${udp.port}`);
  for (let number = 1; number <= Number(FLOODERS || 0); number++) {
    const workerData = `ws://${new Address(ownHost, web.port)}/play?name=Flooder`;
    new Worker(new URL("flooder.js", import.meta.url), { workerData }).unref();
  }

  // So that a crash loses little.
  const afterStep = (index) => index % STEPS_PER_SAVE === 0 && saveScores(file, scores);
  await runLoop(pump, world, broadcast, { signal, afterStep });
  saveScores(file, scores);
  console.log(`Saved the scores in ${file}`);
}

/** It saves nothing, and needs no flooder: what the flooders sent is in the recording. */
async function replay() {
  await runLoop(pump, world, broadcast, { signal });
  console.log(`Replayed ${world.frame} steps. The scores: ${JSON.stringify([...scores])}`);
}
