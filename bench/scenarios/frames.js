import { mkdtempSync, rmSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { compare, percentile, selectedLoads } from "../support/compare.js";
import {
  listeners,
  pacedHandshakes,
  pacedRequests,
  upload,
  wrkLoad,
} from "../support/frame-loads.js";
import { withServer } from "../support/server.js";

export const title = "how late the frames of a 60 Hz loop begin, with 8 ms of work in each";

const WARM_UP_MS = 1500;
const WORK_SHARE = 8 / (1000 / 60);
const LOADS = [
  ["At rest", "http", undefined, () => () => {}],
  ["HTTP, 5,000 a second", "http", "requests", pacedRequests(5000)],
  ["HTTP, flat out", "http", "requests", wrkLoad("http", 128)],
  ["TLS handshakes, 100 a second", "https", "requests", pacedHandshakes(100)],
  [
    "TLS handshakes, flat out",
    "https",
    "requests",
    wrkLoad("https", 32, "-H", "Connection: close"),
  ],
  ["Upload, 50 MiB a second", "http", "MiB", upload(50)],
  ["Upload, flat out", "http", "MiB", upload(Infinity)],
  ["A broadcast each frame to 200", "http", "messages", listeners(200)],
  ["A broadcast each frame to 1,000", "http", "messages", listeners(1000)],
];

async function measure({ port, cpu }, seconds, [, scheme, unit, start]) {
  const { Agent, get } = scheme === "https" ? https : http;
  const agent = new Agent({ keepAlive: true, rejectUnauthorized: false });
  const report = () =>
    new Promise((resolve, reject) => {
      get(`${scheme}://127.0.0.1:${port}/report`, { agent }, (reply) => resolve(json(reply))).on(
        "error",
        reject,
      );
    });
  const stop = await start(port);
  try {
    await sleep(WARM_UP_MS);
    await report();
    const [began, receivedBefore, cpuBefore] = [performance.now(), stop.received?.(), cpu()];
    await sleep(seconds * 1000);
    const { latenessMs, requests, bytes } = await report();
    const served = { requests, MiB: bytes / 2 ** 20, messages: stop.received?.() - receivedBefore }[
      unit
    ];
    const elapsedMs = performance.now() - began;
    const lateness = { "p50 ms": percentile(latenessMs, 50), "p99 ms": percentile(latenessMs, 99) };
    if (unit === undefined) {
      // All that the loop itself costs, its spinning included.
      const busyShare = (cpu().mainUs - cpuBefore.mainUs) / 1000 / elapsedMs;
      return { ...lateness, "% of a core beside the work": 100 * (busyShare - WORK_SHARE) };
    }
    if (!(served > 0)) throw new Error(`No ${unit} were served.`);
    return { ...lateness, [`${unit}/s`]: (served / elapsedMs) * 1000 };
  } finally {
    await stop();
    agent.destroy();
  }
}

export async function run(settings) {
  const loads = selectedLoads(settings, LOADS);
  const folder = mkdtempSync(join(tmpdir(), "lacewing-bench-"));
  try {
    for (const load of loads) {
      console.log(`\n${load[0]}\n`);
      await compare(
        settings,
        ["steps", "steps-no-spin", "runFixedStep", "node:http", "fastify", "uWebSockets.js"],
        "node:http",
        (name) =>
          withServer("frames.js", [name, load[1], folder], (server) =>
            measure(server, settings.seconds, load),
          ),
      );
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}
