// A multiplayer arena. Browsers join over WebSocket and bots over UDP, on the same port number.
// BOTS says how many bots this process starts itself (default: 3).
import { EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { startBot } from "./bot.js";
import { hostGame } from "./server.js";
import { World } from "./world.js";

const HZ = 60;
const FRAME_MS = 1000 / HZ;

const pump = new EventPump();
const world = new World();
const { web, udp, broadcast } = hostGame(pump, world, where);
announce(web.port);
console.log(`Bots join on UDP port ${udp.port}`);

const ownHost = { "0.0.0.0": "127.0.0.1", "::": "::1" }[where.localAddress] ?? where.localAddress;
for (let number = 1; number <= Number(process.env.BOTS || 3); number++) {
  startBot(pump, `Bot ${number}`, ownHost, udp.port);
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));
const timing = { frameMs: 0, tickMs: 0 };
let due = performance.now();

// This loop never returns to Node's. Sockets live on the pump's I/O thread, and their hooks run
// inside tick() alone, so nothing changes the world in the middle of a step.
while (!pump.exitPosted) {
  const start = performance.now();
  pump.tick({ budgetMs: 4 }); // What a busy tick leaves waits for the next frame.
  const ticked = performance.now();
  world.step(1 / HZ);
  broadcast(timing);
  const end = performance.now();

  // Moving averages, over about a second.
  timing.frameMs += (end - start - timing.frameMs) / HZ;
  timing.tickMs += (ticked - start - timing.tickMs) / HZ;

  // Late frames catch up, by a quarter of a second at most.
  due = Math.max(due + FRAME_MS, end - 250);
  Atomics.wait(sleeper, 0, 0, due - end);
}
pump.close();
