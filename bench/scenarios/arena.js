import { EventEmitter, on, once } from "node:events";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { withPlayers } from "../support/arena-players.js";
import { INPUTS_PER_SECOND, SNAPSHOTS_PER_SECOND } from "../support/arena-traffic.js";
import { compare, percentile, printTable, selectedLoads, summary } from "../support/compare.js";
import { FRAME_MS } from "../support/node-loop.js";
import { withServer } from "../support/server.js";

export const title = "a 60 Hz game whose players each send 30 inputs and get 20 snapshots a second";
export const rounds = 3;

const PLAYERS = 1000;
const WARM_UP_MS = 1000;
// Not 1, since some messages are on their way when the count ends.
const SERVED_SHARE = 0.97;
const CAPACITY = { workMs: 8, maxP99Ms: 10 };
const LEVELS = Array.from({ length: 10 }, (_, index) => 500 * (index + 1));
const LATE_MS = 8;

const PROTOCOLS = {
  "lacewing-latest": "ws-pinged",
  "lacewing-tcp": "tcp",
  "lacewing-udp": "udp",
  "lacewing-tls": "wss",
};
const ON_WEBSOCKETS = ["lacewing", "ws", "uWebSockets.js"];
const ON_ANY_PROTOCOL = [...ON_WEBSOCKETS, ...Object.keys(PROTOCOLS)];
const IN_ANY_LOOP = [...ON_WEBSOCKETS, "lacewing-runFixedStep", "lacewing-blocked"];

const LOADS = [
  ["CPU", "the ms a frame that 1,000 players add to an empty loop that does not spin", compareCpu],
  ["Capacity", "the most players with p99 lateness under 10 ms, at 8 ms of work", compareCapacity],
  ["Flood", "the steps that begin over 8 ms late, with 1,000 players and a flooder", compareFlood],
  [
    "Recording",
    "what `record` adds with 1,000 players, and how fast that replays",
    compareRecording,
  ],
];

export async function run(settings) {
  for (const [name, description, compareLoad] of selectedLoads(settings, LOADS)) {
    console.log(`\n${name}: ${description}\n`);
    await compareLoad(settings);
  }
}

function compareCpu(settings) {
  return compare(settings, ON_ANY_PROTOCOL, "ws", (name) =>
    withArena(name, { spin: false }, settings, async (players, watch) => {
      const empty = await watch();
      await players.growTo(PLAYERS);
      const full = requireServed(name, await watch());
      return {
        "game's thread": full.threadMs - empty.threadMs,
        "whole process": full.processMs - empty.processMs,
        "sends take": full.sendsMs,
        "generator's CPU": full.generatorMs,
      };
    }),
  );
}

async function compareRecording(settings) {
  const folder = mkdtempSync(join(tmpdir(), "arena-"));
  const path = join(folder, "arena.lwr");
  const sizes = [];
  const speeds = [];
  try {
    await compare(settings, ["lacewing", "lacewing-record"], "lacewing", async (name) => {
      const record = name === "lacewing" ? undefined : path;
      const figures = await withArena(
        name,
        { spin: false, record },
        settings,
        async (players, watch) => {
          const empty = await watch();
          await players.growTo(PLAYERS);
          const [beganAt, sizeBefore] = [performance.now(), record && statSync(record).size];
          const full = requireServed(name, await watch());
          if (record)
            sizes.push(
              ((statSync(record).size - sizeBefore) / 1e6 / (performance.now() - beganAt)) * 60_000,
            );
          return {
            "game's thread": full.threadMs - empty.threadMs,
            "whole process": full.processMs - empty.processMs,
          };
        },
      );
      const replay = async (server) => speeds.push(JSON.parse(await server.nextLine()).speed);
      if (record) await withServer("arena.js", [name, JSON.stringify({ replay: record })], replay);
      return figures;
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
  console.log(`\nThe file grows by ${summary(sizes)} MB a minute.`);
  console.log(`A replay runs ${summary(speeds)} times as fast as the game did.`);
}

async function compareCapacity(settings) {
  const climbs = new Map();
  await compare(settings, settings.only ? ON_ANY_PROTOCOL : ON_WEBSOCKETS, "ws", async (name) => {
    const result = await withArena(name, { workMs: CAPACITY.workMs }, settings, climb);
    climbs.set(name, [...(climbs.get(name) ?? []), result]);
    return { players: result.players };
  });

  console.log("\nThe p99 lateness in ms, over the rounds that reached each level\n");
  const reached = Math.max(...[...climbs.values()].flat().map(({ p99s }) => p99s.length));
  const levels = LEVELS.slice(0, reached);
  const cell = (results, level) => {
    const values = results.flatMap(({ p99s }) => p99s[level] ?? []);
    return values.length > 0 ? summary(values) : "–";
  };
  printTable([
    ["", ...levels.map((count) => count.toLocaleString("en-US"))],
    ...[...climbs].map(([name, all]) => [name, ...levels.map((_, level) => cell(all, level))]),
  ]);
  console.log("\nWhat ended each round\n");
  for (const [name, results] of climbs) {
    for (const { ending } of results) console.log(`- ${name}, ${ending}`);
  }
}

/** Adds players until a level fails. */
async function climb(players, watch) {
  const result = { players: 0, p99s: [], ending: "no level failed" };
  for (const count of LEVELS) {
    await players.growTo(count);
    const seen = await watch();
    result.p99s.push(seen.p99Ms);
    const failure = shortfall(seen) ?? (seen.p99Ms < CAPACITY.maxP99Ms ? undefined : "late steps");
    if (failure !== undefined) {
      const generator = `the generator used ${percent(seen.generatorMs / FRAME_MS)} of a core`;
      return { ...result, ending: `at ${count}: ${failure}; ${generator}` };
    }
    result.players = count;
  }
  return result;
}

function compareFlood(settings) {
  // No ratios, since the baseline's share is often 0.
  return compare(settings, IN_ANY_LOOP, undefined, (name) =>
    withArena(name, {}, settings, async (players, watch) => {
      await players.growTo(PLAYERS);
      const atRest = requireServed(name, await watch());
      await players.addFlooder();
      // What the flood takes from the players is a result here, and no failure.
      const flooded = await watch();
      if (flooded.floodPerSecond === 0) throw new Error(`${name} heard nothing of the flooder.`);
      return {
        "% late at rest": 100 * atRest.lateShare,
        "% late in the flood": 100 * flooded.lateShare,
        "flooder's messages/s": flooded.floodPerSecond,
        "% of inputs heard": 100 * flooded.heardShare,
        "% of snapshots received": 100 * flooded.receivedShare,
        "generator's CPU, ms a frame": flooded.generatorMs,
      };
    }),
  );
}

const percent = (share) => `${Math.round(100 * share)}%`;

/** Says who fell behind, if the traffic was not all served. */
function shortfall({ sentShare, heardShare, receivedShare }) {
  // The generator reads all that has arrived between its sends, so if it sends on time it keeps up.
  if (sentShare < SERVED_SHARE) {
    return `the generator fell behind (${percent(sentShare)} of inputs sent)`;
  }
  if (heardShare >= SERVED_SHARE && receivedShare >= SERVED_SHARE) return undefined;
  const [heard, received] = [heardShare, receivedShare].map(percent);
  return `the server fell behind (${heard} of inputs heard, ${received} of snapshots received)`;
}

function requireServed(name, seen) {
  const failure = shortfall(seen);
  if (failure !== undefined) throw new Error(`With ${name}, ${failure}.`);
  return seen;
}

/** Starts a server, and runs `use(players, watch)`. `watch()` warms up, and then measures. */
function withArena(name, options, { seconds }, use) {
  const longestSeconds = LEVELS.length * (seconds + WARM_UP_MS / 1000);
  return withServer("arena.js", [name, JSON.stringify(options)], (server) => {
    const reports = readReports(server);
    return withPlayers(server.port, PROTOCOLS[name] ?? "ws", longestSeconds, (players) =>
      use(players, () => measure(server, reports, players, seconds)),
    );
  });
}

/** Emits each "report" as it comes, so that old ones never wait in the pipe. */
function readReports(server) {
  // Each round ends by killing the server. That is an error only for one who is still listening.
  const reports = new EventEmitter().on("error", () => {});
  const read = async () => {
    for (;;) reports.emit("report", JSON.parse(await server.nextLine()));
  };
  read().catch((error) => reports.emit("error", error));
  return reports;
}

async function measure(server, reports, players, seconds) {
  const sample = () => {
    const { user, system } = process.cpuUsage();
    return { atMs: performance.now(), ownUs: user + system, ...server.cpu(), ...players.totals() };
  };
  await sleep(WARM_UP_MS);
  await once(reports, "report");
  const before = sample();
  const taken = [];
  const sum = (field) => taken.reduce((total, report) => total + report[field], 0);
  for await (const [report] of on(reports, "report")) {
    taken.push(report);
    if (sum("elapsedMs") >= seconds * 1000) break;
  }
  const after = sample();

  // Each side's counts go by its own clock, since a report takes a while to arrive.
  const gain = (field) => after[field] - before[field];
  const [ownSeconds, serverSeconds] = [gain("atMs") / 1000, sum("elapsedMs") / 1000];
  const msPerFrame = (field) => gain(field) / 1000 / (gain("atMs") / FRAME_MS);
  const latenessMs = taken.flatMap((report) => report.latenessMs);
  // Steps that were due and did not run count as late.
  const stepsDue = Math.max(latenessMs.length, Math.round(sum("elapsedMs") / FRAME_MS));
  return {
    threadMs: msPerFrame("mainUs"),
    processMs: msPerFrame("allUs"),
    generatorMs: msPerFrame("ownUs"),
    sendsMs: sum("sendsMs") / latenessMs.length,
    p99Ms: percentile(latenessMs, 99),
    lateShare: 1 - latenessMs.filter((ms) => ms <= LATE_MS).length / stepsDue,
    floodPerSecond: sum("floodMessages") / serverSeconds,
    sentShare: gain("sent") / (after.players * INPUTS_PER_SECOND * ownSeconds),
    heardShare: sum("inputs") / (after.players * INPUTS_PER_SECOND * serverSeconds),
    receivedShare: gain("received") / (after.players * SNAPSHOTS_PER_SECOND * ownSeconds),
  };
}
