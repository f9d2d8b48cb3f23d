import { Agent } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { Server, Udp } from "lacewing-ts";
import { askOnce, freePort } from "../support/hosts.js";
import { ROOT, start } from "../support/processes.js";
import { requireSharingNode, SHARES_PORTS } from "../support/programs.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { RedisServer } from "../support/redis.js";

const PROGRAM = join(ROOT, "test/net/share-port-program.js");

/** Starts the program as `count` workers, or with 0 by itself. Gives what each says of its port. */
async function run(node, count, task, env) {
  const { lines } = start(node, [PROGRAM, String(count), JSON.stringify(task)], {
    env,
    group: true,
  });
  return (await lines.take(count || 1)).map((line) => JSON.parse(line));
}

/** Opens connections until two processes have answered, and gives their ids. */
async function bothAnswer(port) {
  const seen = new Set();
  while (seen.size < 2) seen.add((await askOnce({ host: "127.0.0.1", port })).headers["x-pid"]);
  return [...seen].map(Number);
}

const codesOf = (results) => results.map(({ code }) => code ?? "listening").sort();

describe("Several processes on one port", () => {
  it("two workers of a cluster share it by default, also in a blocked loop", async function () {
    const localPort = await freePort();
    const workers = await run(requireSharingNode(this), 2, { filter: { localPort } });
    expect(codesOf(workers)).to.eql(["listening", "listening"]);
    expect(await bothAnswer(localPort)).to.have.members(workers.map(({ pid }) => pid));
  });

  it("other processes share it only if they all ask to", async function () {
    const node = requireSharingNode(this);
    const [{ port: localPort }] = await run(node, 0, { filter: { sharePort: true } });
    const [unasked] = await run(node, 0, { filter: { localPort } });
    expect(unasked.code).to.equal("EADDRINUSE");
    const [second] = await run(node, 0, { filter: { localPort, sharePort: true } });
    expect(await bothAnswer(localPort)).to.include(second.pid);

    const taken = new Server(createPump()).host(LOOPBACK).port;
    const [refused] = await run(node, 0, { filter: { localPort: taken, sharePort: true } });
    expect(refused.message).to.include("a listener that does not share it");
  });

  for (const [what, task] of [
    ["with sharePort: false", { filter: { sharePort: false } }],
    ["for a relay", { kind: "relay" }],
  ]) {
    it(`workers do not share it ${what}`, async function () {
      const filter = { ...task.filter, localPort: await freePort() };
      const workers = await run(requireSharingNode(this), 2, { ...task, filter });
      expect(codesOf(workers)).to.eql(["EADDRINUSE", "listening"]);
    });
  }

  it("two servers of one worker do not share it by accident", async function () {
    const task = { kind: "twice", filter: { localPort: await freePort() } };
    const [{ message }] = await run(requireSharingNode(this), 1, task);
    expect(message).to.include("another server of this process");
  });

  it("a worker's port 0 is its own", async function () {
    const node = requireSharingNode(this);
    const [{ port: localPort }] = await run(node, 1, {});
    const [other] = await run(node, 0, { filter: { localPort, sharePort: true } });
    expect(other.code).to.equal("EADDRINUSE");
  });

  it("two workers and Redis serve the chat example", async function () {
    const node = requireSharingNode(this);
    const redis = await RedisServer.start(this);
    const port = await freePort();
    const task = { kind: "chat", filter: { localPort: port } };
    const [a, b] = await run(node, 2, task, { REDIS_URL: redis.url });
    /** A connection to that worker, found by trying. */
    const connectTo = async ({ pid }) => {
      for (;;) {
        const agent = new Agent({ keepAlive: true, maxSockets: 1 });
        const send = async (path, fields, cookie = "") => {
          const headers = { cookie, "content-type": "application/x-www-form-urlencoded" };
          const method = fields ? "POST" : "GET";
          return askOnce({ host: "127.0.0.1", port, agent, method, path, headers, body: fields });
        };
        if ((await send("/me")).headers["x-pid"] === String(pid)) return send;
        agent.destroy();
      }
    };
    const [toA, toB] = [await connectTo(a), await connectTo(b)];

    const [cookie] = (await toA("/me", "name=Ann")).headers["set-cookie"][0].split(";");
    const { cursor } = JSON.parse((await toB("/rooms/lobby?cursor=0")).text);
    const poll = toA(`/rooms/lobby?cursor=${cursor}`);
    const said = await toB("/rooms/lobby", "text=hello", cookie);
    expect([said.status, said.headers["x-pid"]]).to.eql([204, String(b.pid)]);
    const heard = await poll;
    expect(heard.headers["x-pid"]).to.equal(String(a.pid));
    const lines = JSON.parse(heard.text).messages.map(({ user, text }) => `${user.name}: ${text}`);
    expect(lines).to.eql(["Ann: hello"]);
  });

  it("sharePort is checked, and is not for Udp", () => {
    const pump = createPump();
    const hosting = (server, sharePort) => thrownBy(() => server.host({ ...LOOPBACK, sharePort }));
    expect(hosting(new Server(pump), "yes").code).to.equal("LW_INVALID_ARGUMENT");
    expect(hosting(new Udp(pump), true).message).to.include("reuse");
  });
});

describe("A Node that cannot share a port", () => {
  // A newer Node is made to give an older one's version.
  const env = SHARES_PORTS ? { PRETEND_VERSION: "22.11.0" } : {};

  it("lets a cluster's worker listen, and tells the second on that port why it cannot", async () => {
    const workers = await run(
      process.execPath,
      2,
      { filter: { localPort: await freePort() } },
      env,
    );
    expect(codesOf(workers)).to.eql(["EADDRINUSE", "listening"]);
    expect(workers.find(({ code }) => code).message).to.match(/22\.12 or later.*of its own.*nginx/);
  });

  it("refuses sharePort, and names the alternative", async () => {
    const [{ code, message }] = await run(
      process.execPath,
      0,
      { filter: { sharePort: true } },
      env,
    );
    expect(code).to.equal("LW_CANNOT_SHARE_PORT");
    expect(message).to.match(/22\.12 or later.*of its own.*nginx/);
  });
});
