import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Redis } from "ioredis";
import { afterTest, scratchFolder } from "./cleanup.js";
import { freePort } from "./hosts.js";
import { until } from "./mailbox.js";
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
    const port = await freePort();
    const server = new RedisServer(program, port, configure(port));
    await server.start();
    return server;
  }

  /** A Sentinel. `configure(port)` gives the lines of its file, which it must be able to rewrite. */
  static async startSentinel(test, configure) {
    const program = requireProgram(test, "redis-server");
    const port = await freePort();
    const file = join(scratchFolder(), "sentinel.conf");
    writeFileSync(file, `bind 127.0.0.1\nport ${port}\n${configure(port).join("\n")}\n`);
    const sentinel = new RedisServer(program, port, []);
    sentinel.#args = [file, "--sentinel"];
    await sentinel.start();
    return sentinel;
  }

  constructor(program, port, args) {
    this.port = port;
    this.url = `redis://127.0.0.1:${port}`;
    this.#program = program;
    const place = ["--bind", "127.0.0.1", "--port", port, "--dir", scratchFolder()];
    this.#args = [...place, "--save", "", "--repl-diskless-sync-delay", 0, ...args].map(String);
    afterTest(() => this.kill());
  }

  /** After `kill` it has what the last `SAVE` wrote, if anything. */
  async start() {
    this.#child = spawn(this.#program, this.#args, { stdio: ["ignore", "pipe", "inherit"] });
    this.#ended = once(this.#child, "close");
    let log = "";
    const readyLine = /Ready to accept|\+monitor/;
    await new Promise((resolve, reject) => {
      createInterface(this.#child.stdout)
        .on("line", (line) => readyLine.test((log += `${line}\n`)) && resolve())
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

  /** Becomes a replica, and resolves when it has all that `primary` has. */
  async follow(primary) {
    await this.call("REPLICAOF", "127.0.0.1", primary.port);
    await this.caughtUpWith(primary);
  }

  async caughtUpWith(primary) {
    const mark = String(Math.random());
    await primary.call("SET", "mark", mark);
    await until(async () => (await this.call("GET", "mark").catch(() => "")) === mark);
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

/**
 * An address that stands for `target`, as a name in DNS does: changing that moves no connection
 * that is open. `rewrite(text)` may change what Redis answers.
 */
export async function movableAddress(target, rewrite) {
  const address = { target };
  const sockets = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: address.target.port, host: "127.0.0.1", noDelay: true });
    sockets.push(near, far);
    near.on("error", () => far.destroy()).pipe(far);
    far.on("error", () => near.destroy()).on("end", () => near.end());
    far.on("data", (data) => near.write(rewrite?.(data.toString("latin1")) ?? data, "latin1"));
  });
  address.url = `redis://127.0.0.1:${await listen(server)}`;
  afterTest(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return address;
}
