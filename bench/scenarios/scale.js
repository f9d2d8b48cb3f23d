import { once } from "node:events";
import { connect } from "node:net";
import { compare } from "../support/compare.js";
import { head } from "../support/raw-http.js";
import { withServer } from "../support/server.js";

export const title =
  "CPU for each use, and heap for each item, at 1,000 and at 10,000 (needs ulimit -n above that)";

const USES = 30_000;
const LANES = 100;

/** Uses the items in turn, a hundred at a time. */
async function use(port, kind, { sockets, cookies }, items, uses) {
  const lane = async (first) => {
    for (let count = first; count < uses; count += LANES) {
      const item = count % items;
      const socket = (sockets[kind === "connections" ? item : first] ??= connect({
        port,
        host: "127.0.0.1",
        noDelay: true,
      }));
      socket.write(head(`GET /${kind}/${item}`, ...(cookies[item] ?? [])));
      const [reply] = await once(socket, "data");
      if (kind === "sessions") cookies[item] ??= [`Cookie: ${/sid=[^;]+/.exec(reply)[0]}`];
    }
  };
  await Promise.all(Array.from({ length: LANES }, (_, first) => lane(first)));
}

async function measure(server, kind, items) {
  const heap = async () => (await fetch(`http://127.0.0.1:${server.port}/memory`)).json();
  const clients = { sockets: [], cookies: [] };
  await use(server.port, kind, clients, LANES, USES);
  // V8 drops the code of start-up only after several collections, which would offset the growth.
  for (let count = 0; count < 5; count++) await heap();
  const heapBefore = await heap();
  await use(server.port, kind, clients, items, items);
  const heapAfter = await heap();
  const cpuBefore = server.cpu().allUs;
  await use(server.port, kind, clients, items, USES);
  const cpuUs = server.cpu().allUs - cpuBefore;
  for (const socket of clients.sockets) socket.destroy();
  return { "µs/use": cpuUs / USES, "heap bytes/item": (heapAfter - heapBefore) / (items - LANES) };
}

export async function run({ rounds }) {
  for (const kind of ["connections", "sessions", "channels"]) {
    console.log(`\n${kind}\n`);
    await compare({ rounds }, ["1000", "10000"], "1000", (items) =>
      withServer("scale.js", [], (server) => measure(server, kind, Number(items))),
    );
  }
}
