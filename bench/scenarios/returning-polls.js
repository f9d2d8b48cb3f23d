import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { compare, median } from "../support/compare.js";
import { gather, withCrowd } from "../support/crowd.js";
import { withNchan } from "../support/nchan.js";
import { withServer } from "../support/server.js";

const POLLS = 10_000;
const WARM_UP_PUBLISHES = 5;
const PUBLISHES = 15;

export const title = "10,000 polls that come back after each publish (needs ulimit -n above that)";
export const rounds = 5;

const HEAD = "HTTP/1.1\r\nHost: 127.0.0.1\r\n";

/** Each gives the request that follows a reply. */
const NEXT_POLL = {
  lacewing: (reply) => `GET /poll?cursor=${/"cursor":"([^"]+)"/.exec(reply)[1]} ${HEAD}\r\n`,
  nchan(reply) {
    const [since, tag] = [/^Last-Modified: (.*)\r/im, /^Etag: (.*)\r/im].map(
      (each) => each.exec(reply)[1],
    );
    return `GET /poll ${HEAD}If-Modified-Since: ${since}\r\nIf-None-Match: ${tag}\r\n\r\n`;
  },
};

export function run(settings) {
  return compare(settings, ["lacewing", "lacewing-10-channels", "nchan"], "nchan", (name) => {
    const isOurs = name !== "nchan";
    const use = (server) => withCrowd(server.port, 60, (open) => measure(server, open, isOurs));
    return isOurs ? withServer("returning-polls.js", [name], use) : withNchan(use);
  });
}

async function measure(server, open, isOurs) {
  const nextPoll = NEXT_POLL[isOurs ? "lacewing" : "nchan"];
  const publisher = open(() => {});
  let news = 0;
  function publish() {
    const body = `"news ${++news}"`;
    const headers = `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n`;
    publisher.write(`POST /publish ${HEAD}${headers}\r\n${body}`);
  }
  /** Resolves when the server has used next to no CPU for a while, and so holds every poll. */
  async function atRest() {
    for (let before = -Infinity; server.cpu().allUs - before > 500 || server.isBusy();) {
      before = server.cpu().allUs;
      await sleep(30);
    }
  }
  async function residentKiB() {
    for (let times = 0; isOurs && times < 2; times++) {
      process.kill(server.pid, "SIGUSR2");
      await server.nextLine();
      // Freed pages go back to the system a moment after a collection.
      await sleep(500);
    }
    return Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1]);
  }

  publish();
  await atRest();
  const firstPoll = await new Promise((resolve) => {
    open((length, buffer) => resolve(nextPoll(buffer.latin1Slice(0, length)))).write(
      `GET /poll ${HEAD}\r\n`,
    );
  });
  const emptyKiB = await residentKiB();

  let answered = 0;
  let onAllAnswered;
  await gather(POLLS, () => {
    let reply = "";
    const socket = open((length, buffer) => {
      reply += buffer.latin1Slice(0, length);
      if (!reply.includes(`"news ${news}"`)) return;
      socket.write(nextPoll(reply));
      reply = "";
      if (++answered % POLLS === 0) onAllAnswered(performance.now());
    });
    socket.write(firstPoll);
    return once(socket, "connect");
  });
  await atRest();

  const cycles = [];
  for (let count = 0; count < WARM_UP_PUBLISHES + PUBLISHES; count++) {
    const [began, cpuBefore] = [performance.now(), server.cpu().allUs];
    const answeredAt = await new Promise((resolve) => {
      onAllAnswered = resolve;
      publish();
    });
    await atRest();
    if (count >= WARM_UP_PUBLISHES)
      cycles.push({ ms: answeredAt - began, cpuUs: server.cpu().allUs - cpuBefore });
  }
  return {
    "KiB/poll": ((await residentKiB()) - emptyKiB) / POLLS,
    "ms until all answered": median(cycles.map(({ ms }) => ms)),
    // The mean, so that an occasional collection counts.
    "CPU µs/poll": cycles.reduce((sum, { cpuUs }) => sum + cpuUs, 0) / PUBLISHES / POLLS,
  };
}
