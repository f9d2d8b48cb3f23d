import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { sha1Hex } from "lacewing-ts";
import { until } from "../support/mailbox.js";
import { startServer } from "../support/tcp.js";

const MiB = 1 << 20;

function hashEachClient(server, { emit, load }) {
  server.onData((client, data) =>
    (client.tag ??= load("node:crypto").createHash("sha1")).update(data),
  );
  server.onDisconnect((client) => emit("hash", client.tag.digest("hex")));
}

/** The event backlog, once it has stopped growing. */
async function settledBacklog(app) {
  let earlier = 0;
  return until(async () => {
    await sleep(100);
    const { eventBacklogBytes } = await app.stats();
    return earlier === (earlier = eventBacklogBytes) && earlier;
  });
}

describe("backpressure on what comes in", () => {
  it("holds one sender to its window while the application does not tick, and loses nothing", async () => {
    const app = await startServer(hashEachClient);
    const { socket } = await app.connect();
    await app.setTicking(false);
    const sent = randomBytes(50 * MiB);
    socket.end(sent);
    expect(await settledBacklog(app)).to.be.below(1.2 * MiB);
    await app.setTicking(true);
    expect(await app.next("hash")).to.equal(sha1Hex(sent));
  });

  it("holds many senders to maxBacklogBytes, and loses nothing", async () => {
    const app = await startServer(hashEachClient, { pump: { maxBacklogBytes: 4 * MiB } });
    const clients = [];
    while (clients.length < 20) clients.push(await app.connect());
    await app.setTicking(false);
    const sent = randomBytes(3 * MiB);
    for (const { socket } of clients) socket.end(sent);
    expect(await settledBacklog(app)).to.be.below(4 * MiB);
    await app.setTicking(true);
    expect(await app.events("hash").take(20)).to.deep.equal(Array(20).fill(sha1Hex(sent)));
  });

  it("gives a paused client no data, not even what was under way, until it is resumed", async () => {
    const app = await startServer((server, { state, emit }) => {
      state.received = state.chunks = 0;
      server.onData((client, data) => {
        state.received += data.length;
        if (++state.chunks === 1) emit("paused", client.pause());
      });
    });
    const { socket } = await app.connect();
    await app.setTicking(false);
    socket.end(Buffer.alloc(5 * MiB));
    await settledBacklog(app);
    await app.setTicking(true);
    await app.next("paused");
    await until(async () => (await app.stats()).eventBacklogBytes === 0);
    const chunks = await app.run(({ state }) => {
      state.client.resume();
      return state.chunks;
    });
    await app.next("disconnect");
    expect([chunks, await app.run(({ state }) => state.received)]).to.deep.equal([1, 5 * MiB]);
  });
});

describe("backpressure on what goes out", () => {
  it("shows a slow reader as queued bytes, and tells when it has caught up", async () => {
    const app = await startServer((server, { emit }) =>
      server.onDrain((c) => emit("drain", c.queued)),
    );
    const client = await app.connect();
    client.socket.pause();
    const [hasRoom, queued] = await app.run(({ state: { client } }) => [
      client.write(Buffer.alloc(30_000_000)),
      client.queued,
    ]);
    expect(hasRoom).to.equal(false);
    expect(queued).to.be.within(15_000_000, 30_000_000);
    expect(app.events("drain").all).to.deep.equal([]);
    client.socket.resume();
    expect(await app.next("drain")).to.equal(0);
    await client.read(30_000_000);
  });

  it("drops only the client that stopped reading", async () => {
    const app = await startServer(undefined, { options: { maxQueuedBytes: 2 * MiB } });
    const [healthy, stalled] = [await app.connect(), await app.connect()];
    const stalledPort = stalled.socket.localPort;
    stalled.socket.pause();
    while (app.events("disconnect").all.length === 0) {
      await app.run(({ state }) => state.server.broadcast(Buffer.alloc(500_000)));
      await healthy.read(500_000);
    }
    expect(await app.next("error")).to.include({ code: "LW_SLOW_PEER" });
    expect(app.events("disconnect").all).to.deep.equal([stalledPort]);
  });

  it("shows the backlog of 10 KB broadcasts, drains, and drops only the stalled client (W2)", async () => {
    const app = await startServer(
      (server, { emit }) => server.onDrain((client) => emit("drain", client.address.port)),
      { options: { maxQueuedBytes: MiB } },
    );
    const [healthy, stalled] = [await app.connect(), await app.connect()];
    const stalledPort = stalled.socket.localPort;
    // Ten frames at a time, as 60 Hz would take many seconds to fill the system's buffers.
    const broadcast = async () => {
      const queued = await app.run(({ state }) => {
        const before = state.client.queued;
        for (let frame = 0; frame < 10; frame++) state.server.broadcast(Buffer.alloc(10_000));
        return before;
      });
      await healthy.read(100_000);
      expect(queued).to.be.at.most(MiB + 10_000);
      return queued;
    };
    stalled.socket.pause();
    while ((await broadcast()) < MiB / 2);
    stalled.socket.resume();
    expect(await app.next("drain")).to.equal(stalledPort);
    stalled.socket.pause();
    while (app.events("disconnect").all.length === 0) await broadcast();
    await broadcast();
    expect(await app.next("error")).to.include({ code: "LW_SLOW_PEER" });
    expect(app.events("disconnect").all).to.deep.equal([stalledPort]);
  });

  it("does not wait for ever to close a client that reads nothing", async () => {
    const app = await startServer(undefined, { options: { closeTimeoutMs: 200 } });
    (await app.connect()).socket.pause();
    await app.run(({ state: { client } }) => [
      client.write(Buffer.alloc(30_000_000)),
      client.close(),
    ]);
    expect(await app.next("error")).to.include({ code: "LW_TIMEOUT" });
    await app.next("disconnect");
  });

  it("keeps the order of a flood of tiny writes, with a bridge that holds only a few", async () => {
    const app = await startServer(undefined, { pump: { maxBacklogBytes: 64 * 1024 } });
    const client = await app.connect();
    const worstBacklog = await app.run(({ pump, state: { client } }) => {
      let worst = 0;
      for (let number = 0; number < 30_000; number++) {
        client.write(number % 2 ? `${number},` : Buffer.from(`${number},`));
        if (number % 100 === 0) worst = Math.max(worst, pump.stats().commandBacklogBytes);
      }
      client.close();
      return worst;
    });
    expect(worstBacklog).to.be.below(65 * 1024);
    expect(`${await client.readToEnd()}` === `${[...Array(30_000).keys()]},`).to.equal(true);
  });
});
