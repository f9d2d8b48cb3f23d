import { execFile } from "node:child_process";
import { promisify } from "node:util";

const WARM_UP_SECONDS = 2;

async function wrk(url, seconds, connections, args) {
  const command = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "10s", ...args, url];
  const { stdout } = await promisify(execFile)("wrk", command).catch((error) => {
    throw error.code === "ENOENT" ? new Error("This needs wrk: apt-get install wrk") : error;
  });
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
  return {
    requests: Number(/(\d+) requests in/.exec(stdout)[1]),
    perSecond: Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]),
  };
}

/** Warms a server up, loads it over loopback, and gives its throughput and CPU per request. */
export async function load(
  server,
  { seconds, scheme = "http", path = "/", connections = 128, args = [] },
) {
  const url = `${scheme}://127.0.0.1:${server.port}${path}`;
  await wrk(url, WARM_UP_SECONDS, connections, args);
  const before = server.cpu();
  const { requests, perSecond } = await wrk(url, seconds, connections, args);
  const after = server.cpu();
  return {
    "requests/s": perSecond,
    "app thread µs/request": (after.mainUs - before.mainUs) / requests,
    "process µs/request": (after.allUs - before.allUs) / requests,
  };
}
