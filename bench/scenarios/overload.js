import { setTimeout as sleep } from "node:timers/promises";
import { compare } from "../support/compare.js";
import { listeners } from "../support/frame-loads.js";
import { withServer } from "../support/server.js";

const LISTENERS = 3000;

export const title = `a broadcast to ${LISTENERS} WebSockets at 60 Hz, more than can be written singly`;

async function measure({ port }, seconds) {
  const began = performance.now();
  const stop = await listeners(LISTENERS)(port);
  const [joinedAt, receivedBefore] = [performance.now(), stop.received()];
  await sleep(seconds * 1000);
  const [askedAt, received] = [performance.now(), stop.received() - receivedBefore];
  await (await fetch(`http://127.0.0.1:${port}/`)).text();
  const answerMs = performance.now() - askedAt;
  stop();
  return {
    "s until all have joined": (joinedAt - began) / 1000,
    "messages/s": (received * 1000) / (askedAt - joinedAt),
    "ms for a newcomer's GET": answerMs,
  };
}

export function run(settings) {
  return compare(settings, ["steps"], undefined, (name) =>
    withServer("frames.js", [name, "http"], (server) => measure(server, settings.seconds)),
  );
}
