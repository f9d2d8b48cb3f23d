import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { compare, selected } from "./compare.js";
import { withServers } from "./server.js";

const WARM_UP_SECONDS = 3;

async function wrk(server, seconds, { scheme = "http", path = "/", connections = 128, args = [] }) {
  const url = `${scheme}://127.0.0.1:${server.port}${path}`;
  const command = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "10s", ...args, url];
  const before = server.cpu();
  const { stdout } = await promisify(execFile)("wrk", command).catch((error) => {
    throw error.code === "ENOENT" ? new Error("This needs wrk: apt-get install wrk") : error;
  });
  const after = server.cpu();
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
  const requests = Number(/(\d+) requests in/.exec(stdout)[1]);
  return {
    "requests/s": Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]),
    "app thread µs/request": (after.mainUs - before.mainUs) / requests,
    "process µs/request": (after.allUs - before.allUs) / requests,
  };
}

/**
 * Starts `servers/FILE NAME ...serverArgs` for each contender and warms it up, then loads them in
 * turn over loopback. Short rounds, close together, keep a noisy machine out of the ratios.
 */
export function compareUnderLoad(
  settings,
  { file, contenders, baseline, serverArgs = [], ...load },
) {
  const names = selected(settings, contenders, baseline);
  return withServers(file, names, serverArgs, async (servers) => {
    for (const server of servers.values()) await wrk(server, WARM_UP_SECONDS, load);
    await compare(settings, names, baseline, (name) =>
      wrk(servers.get(name), settings.seconds, load),
    );
  });
}
