import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { request as httpRequest } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compare } from "../support/compare.js";
import { withServer } from "../support/server.js";
import {
  AT_THE_BODY_LIMIT,
  GROWING,
  ORDINARY_LOGIN,
  TO_BUILT_INS,
} from "../support/stranger-requests.js";

export const title = "what one request with no login costs the application's thread";

/** For the tables whose requests take a second or so. */
const FEW_ROUNDS = 3;

/** Sends one request on a connection of its own, and gives the text of the reply. */
async function send(port, { statuses, method, path, headers = {}, body }) {
  const request = httpRequest({
    host: "127.0.0.1",
    port,
    method,
    path,
    headers: body === undefined ? headers : { ...headers, "content-length": body.length },
    agent: false,
    maxHeaderSize: 65_536,
  });
  // A server that refuses a body may close before all of it is written.
  request.on("error", () => {});
  if (headers.expect === undefined) request.end(body);
  else request.on("continue", () => request.end(body));
  const [response] = await once(request, "response");
  const text = Buffer.concat(await response.toArray()).toString();
  request.destroy();
  if (statuses.includes(response.statusCode)) return text;
  throw new Error(`${path.slice(0, 40)} got ${response.statusCode}: ${text.slice(0, 200)}`);
}

async function measure(server, request) {
  const ticks = async () =>
    JSON.parse(await send(server.port, { statuses: [200], path: "/ticks" }));
  await ticks();
  const before = server.cpu();
  await send(server.port, request);
  const after = server.cpu();
  return {
    tickMs: (await ticks()).longestMs,
    mainMs: (after.mainUs - before.mainUs) / 1000,
    allMs: (after.allUs - before.allUs) / 1000,
  };
}

/** `--load TEXT` chooses the rows that have that in their name. */
function chosen({ load = "" }, rows) {
  return Object.entries(rows).filter(([name]) => name.includes(load));
}

async function besideLogin(server, rounds, rows) {
  if (rows.length === 0) return;
  const requests = new Map([["login", ORDINARY_LOGIN], ...rows]);
  for (const request of requests.values()) await send(server.port, request);
  await compare({ rounds }, [...requests.keys()], "login", async (name) => {
    const { tickMs, mainMs } = await measure(server, requests.get(name));
    return { "longest tick, ms": tickMs, "thread's CPU, ms": mainMs };
  });
  console.log();
}

async function besideTenth(server, rounds, name, [size, make]) {
  const requests = { "a tenth": make(size / 10), [name]: make(size) };
  for (const request of Object.values(requests)) await send(server.port, request);
  await compare({ rounds }, Object.keys(requests), "a tenth", async (row) => {
    const { tickMs, mainMs, allMs } = await measure(server, requests[row]);
    return { "longest tick, ms": tickMs, "thread's CPU, ms": mainMs, "all threads, ms": allMs };
  });
  console.log();
}

export async function run(settings) {
  const folder = mkdtempSync(join(tmpdir(), "lacewing-strangers-"));
  const fewRounds = Math.min(settings.rounds, FEW_ROUNDS);
  try {
    await withServer("strangers.js", [folder], async (server) => {
      for (let count = 0; count < 20; count++) await send(server.port, ORDINARY_LOGIN);
      await besideLogin(server, settings.rounds, chosen(settings, TO_BUILT_INS));
      console.log(`The rest has ${fewRounds} rounds.\n`);
      for (const [name, row] of chosen(settings, GROWING)) {
        await besideTenth(server, fewRounds, name, row);
      }
      await besideLogin(server, fewRounds, chosen(settings, AT_THE_BODY_LIMIT));
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
