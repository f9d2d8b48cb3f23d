import { setTimeout as sleep } from "node:timers/promises";
import { compare, selected } from "./compare.js";
import { withServers } from "./server.js";

const WARM_UP_SECONDS = 2;

async function measure(server, seconds, startLoad) {
  const load = await startLoad(server.port);
  const sample = () => ({ ...server.cpu(), echoes: load.echoes(), ms: performance.now() });
  const before = sample();
  await sleep(seconds * 1000);
  const after = sample();
  load.stop();
  const change = (figure) => after[figure] - before[figure];
  if (change("echoes") === 0) throw new Error("Nothing was echoed.");
  return {
    "echoes/s": (change("echoes") / change("ms")) * 1000,
    "app thread µs/echo": change("mainUs") / change("echoes"),
    "process µs/echo": change("allUs") / change("echoes"),
  };
}

/**
 * Compares the echo servers of `servers/FILE`. `startLoad(port)` gives `{ echoes(), stop() }`. The
 * load runs in this process and may itself be the limit, so read the CPU figures too.
 */
export function compareEchoes(settings, { file, baseline, startLoad }) {
  const names = selected(settings, ["lacewing", "lacewing-blocked", baseline], baseline);
  return withServers(file, names, [], async (servers) => {
    for (const server of servers.values()) await measure(server, WARM_UP_SECONDS, startLoad);
    await compare(settings, names, baseline, (name) =>
      measure(servers.get(name), settings.seconds, startLoad),
    );
  });
}
