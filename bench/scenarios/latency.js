import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { compare, percentile, selected } from "../support/compare.js";
import { head } from "../support/raw-http.js";
import { withServers } from "../support/server.js";

export const title = "hello world on one connection, with a millisecond's rest between requests";

async function roundTrips({ port }, isDone, restMs) {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true });
  const timesUs = [];
  while (!isDone(timesUs.length)) {
    const began = performance.now();
    socket.write(head("GET /"));
    await once(socket, "data");
    timesUs.push((performance.now() - began) * 1000);
    if (restMs > 0) await sleep(restMs);
  }
  socket.destroy();
  return { "p50 µs": percentile(timesUs, 50), "p99 µs": percentile(timesUs, 99) };
}

export function run(settings) {
  const names = selected(
    settings,
    ["lacewing", "lacewing-blocked", "node:http", "fastify", "uWebSockets.js"],
    "node:http",
  );
  return withServers("hello.js", names, [], async (servers) => {
    for (const server of servers.values()) await roundTrips(server, (count) => count === 5000, 0);
    await compare(settings, names, "node:http", (name) => {
      const endsAt = performance.now() + settings.seconds * 1000;
      return roundTrips(servers.get(name), () => performance.now() > endsAt, 1);
    });
  });
}
