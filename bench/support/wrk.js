import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { compareRounds, selected } from "./compare.js";
import { withServers } from "./server.js";

const WARM_UP_SECONDS = 3;
/** A shared machine's speed changes within a second, and so the contenders take shorter turns. */
const TURN_MS = 100;
const LONGEST_DRAIN_MS = 10_000;
const INTERRUPT_EVERY_MS = 10;
/** wrk needs a duration, but it is a signal that ends it. */
const LONGEST_ROUND_SECONDS = 600;

/** Waits for a server to answer all that it has been sent, and gives the time when it had. */
function drain(server) {
  const deadline = performance.now() + LONGEST_DRAIN_MS;
  for (let at = performance.now(); at < deadline; at = performance.now()) {
    // One look can miss work that is passing from one thread to another.
    if (!server.isBusy() && !server.isBusy()) return at;
  }
  throw new Error("A server stayed busy after its load had stopped.");
}

/**
 * One wrk on one server. It is stopped between its turns, and only those count as time. A turn
 * lasts until the server is idle, or the requests in flight would be answered in no time at all.
 */
class Load {
  #server;
  #args;
  #wrk;
  #cpuBefore;
  #ms = 0;

  constructor(server, { scheme = "http", path = "/", connections = 128, args = [] }) {
    const url = `${scheme}://127.0.0.1:${server.port}${path}`;
    const duration = `-d${LONGEST_ROUND_SECONDS}s`;
    this.#server = server;
    this.#args = ["-t1", `-c${connections}`, duration, "--timeout", "10s", ...args, url];
  }

  async takeTurn() {
    const began = performance.now();
    if (this.#wrk === undefined) {
      this.#cpuBefore = this.#server.cpu();
      this.#wrk = promisify(execFile)("wrk", this.#args);
    }
    this.#wrk.child.kill("SIGCONT");
    await Promise.race([sleep(TURN_MS), this.#output()]);
    this.#wrk.child.kill("SIGSTOP");
    this.#ms += drain(this.#server) - began;
  }

  /** Gives its figures. wrk goes on for a moment after the signal, which is its last turn. */
  async finish() {
    const began = performance.now();
    this.#wrk.child.kill("SIGCONT");
    // Repeated, since wrk misses one that reaches the wrong thread.
    const interrupting = setInterval(() => this.#wrk.child.kill("SIGINT"), INTERRUPT_EVERY_MS);
    const output = await this.#output().finally(() => clearInterval(interrupting));
    const ms = this.#ms + performance.now() - began;
    drain(this.#server);
    const cpu = this.#server.cpu();
    if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Requests failed:\n${output}`);
    const requests = Number(/(\d+) requests in/.exec(output)[1]);
    return {
      "requests/s": (requests / ms) * 1000,
      "app thread µs/request": (cpu.mainUs - this.#cpuBefore.mainUs) / requests,
      "process µs/request": (cpu.allUs - this.#cpuBefore.allUs) / requests,
    };
  }

  kill() {
    this.#wrk?.child.kill("SIGKILL");
  }

  async #output() {
    const { stdout } = await this.#wrk.catch((error) => {
      throw error.code === "ENOENT" ? new Error("This needs wrk: apt-get install wrk") : error;
    });
    return stdout;
  }
}

/** Gives each server `seconds` of load, in turns. */
async function loadInTurns(servers, seconds, options) {
  const loads = servers.map((server) => new Load(server, options));
  // A stopped wrk would not act on the signal that ends the benchmark.
  const endBy = (signal) => {
    for (const load of loads) load.kill();
    process.kill(process.pid, signal);
  };
  process.once("SIGINT", endBy).once("SIGTERM", endBy);
  try {
    for (let ms = 0; ms < seconds * 1000; ms += TURN_MS) {
      for (const load of loads) await load.takeTurn();
    }
    const figures = [];
    for (const load of loads) figures.push(await load.finish());
    return figures;
  } finally {
    process.off("SIGINT", endBy).off("SIGTERM", endBy);
    for (const load of loads) load.kill();
  }
}

/** Starts `servers/FILE NAME ...serverArgs` for each contender, warms them up, and compares them. */
export function compareUnderLoad(
  settings,
  { file, contenders, baseline, serverArgs = [], ...options },
) {
  const names = selected(settings, contenders, baseline);
  return withServers(file, names, serverArgs, async (servers) => {
    await loadInTurns([...servers.values()], WARM_UP_SECONDS, options);
    await compareRounds(settings, names, baseline, (order) => {
      const inOrder = order.map((name) => servers.get(name));
      return loadInTurns(inOrder, settings.seconds, options);
    });
  });
}
