import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { compare } from "../support/compare.js";
import { gather, withCrowd } from "../support/crowd.js";
import { withServer } from "../support/server.js";

const POLLS = 10_000;

export const title = "10,000 held polls, answered by one publish (needs ulimit -n above that)";

export function run(settings) {
  return compare(settings, ["lacewing", "node:http", "uWebSockets.js"], "node:http", (name) =>
    withServer("held-polls.js", [name], (server) =>
      withCrowd(server.port, 0, (open) => measure(server, open)),
    ),
  );
}

async function measure(server, open) {
  const request = (target) => `GET ${target} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`;
  const order = async (signal) => {
    process.kill(server.pid, signal);
    return JSON.parse(await server.nextLine());
  };
  const memory = async () => {
    // Freed pages go back to the system a moment after a collection.
    await order("SIGUSR2");
    await sleep(500);
    return order("SIGUSR2");
  };

  const cursor = await new Promise((resolve) => {
    open((length, buffer) => {
      resolve(/"cursor":"([^"]+)"/.exec(buffer.latin1Slice(0, length))[1]);
    }).write(request("/poll"));
  });
  const before = await memory();

  let answered = 0;
  let finish;
  const finished = new Promise((resolve) => (finish = resolve));
  const onRead = (length, buffer) => {
    const hasNews = buffer.latin1Slice(0, length).includes('["news"]');
    if (hasNews && ++answered === POLLS) finish(performance.now());
  };
  await gather(POLLS, () => {
    const socket = open(onRead);
    socket.write(request(`/poll?cursor=${encodeURIComponent(cursor)}`));
    return once(socket, "connect");
  });
  let after;
  do after = await memory();
  while (after.held < POLLS);

  const began = performance.now();
  const { publishMs } = await order("SIGHUP");
  return {
    "KiB/poll": (after.rss - before.rss) / POLLS / 1024,
    "ms until all answered": (await finished) - began,
    "app thread ms": publishMs,
  };
}
