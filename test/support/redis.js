import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { createInterface } from "node:readline";
import { Redis } from "ioredis";
import { afterTest, scratchFolder } from "./cleanup.js";
import { requireProgram } from "./programs.js";

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** A `redis-server` of the current test's own, on a free loopback port. */
export class RedisServer {
  #program;
  #args;
  #child;
  #ended;

  /** `configure(port)` gives further arguments, which override the usual ones. */
  static async start(test, configure = () => []) {
    const program = requireProgram(test, "redis-server");
    const probe = createServer();
    const port = await listen(probe);
    await once(probe.close(), "close");
    const server = new RedisServer(program, port, configure(port));
    await server.start();
    return server;
  }

  constructor(program, port, args) {
    this.port = port;
    this.url = `redis://127.0.0.1:${port}`;
    this.#program = program;
    const place = ["--bind", "127.0.0.1", "--port", port, "--dir", scratchFolder()];
    this.#args = [...place, "--save", "", ...args].map(String);
    afterTest(() => this.kill());
  }

  /** After `kill` it has what the last `SAVE` wrote, if anything. */
  async start() {
    this.#child = spawn(this.#program, this.#args, { stdio: ["ignore", "pipe", "inherit"] });
    this.#ended = once(this.#child, "close");
    let log = "";
    await new Promise((resolve, reject) => {
      createInterface(this.#child.stdout)
        .on("line", (line) => /Ready to accept/.test((log += `${line}\n`)) && resolve())
        .on("close", () => reject(new Error(`redis-server ended:\n${log}`)));
    });
  }

  kill() {
    this.#child.kill("SIGKILL");
    return this.#ended;
  }

  freeze() {
    this.#child.kill("SIGSTOP");
  }

  thaw() {
    this.#child.kill("SIGCONT");
  }

  /** One command, on a connection of its own. */
  async call(...command) {
    const client = new Redis(this.url, { protocol: 2, retryStrategy: null });
    try {
      return await client.call(...command);
    } finally {
      client.disconnect();
    }
  }
}

/** A way to `redis` on which commands take `delayMs`, which may be changed. Answers are prompt. */
export async function delayingProxy(redis, delayMs) {
  const proxy = { delayMs };
  const sockets = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: redis.port, host: "127.0.0.1", noDelay: true });
    sockets.push(near, far);
    let queue = Promise.resolve();
    const later = (work) => {
      const due = new Promise((resolve) => setTimeout(resolve, proxy.delayMs));
      queue = queue.then(() => due).then(work);
    };
    near.on("data", (data) => later(() => far.write(data)));
    near.on("close", () => later(() => far.end())).on("error", () => far.destroy());
    far.on("error", () => near.destroy()).pipe(near);
  });
  proxy.url = `redis://127.0.0.1:${await listen(server)}`;
  afterTest(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return proxy;
}
