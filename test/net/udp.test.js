import { createSocket } from "node:dgram";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { Address, Udp } from "lacewing-ts";
import { App } from "../support/app.js";
import { afterTest } from "../support/cleanup.js";
import { Mailbox, until } from "../support/mailbox.js";
import { requireSecondLoopback, skip } from "../support/platform.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { IMPOSSIBLE_NAME } from "../support/tcp.js";

async function openPeer(host = "127.0.0.1") {
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  const inbox = new Mailbox();
  afterTest(() => void socket.close());
  socket.on("message", (data) => inbox.put(data));
  await once(socket.bind(0, host), "listening");
  socket.setSendBufferSize(1 << 17);
  const { port } = socket.address();
  const send = (data, to, toHost = host) =>
    new Promise((resolve) => socket.send(data, to, toHost, resolve));
  return { inbox, send, port, address: `${new Address(host, port)}` };
}

/** A blocked application whose `state.udp` echoes, and emits "from". `null` leaves it unhosted. */
async function startUdp(where = LOOPBACK, options = {}, pump = {}) {
  const app = new App({ pump });
  app.port = await app.run(
    ({ pump, state, emit, emitError }, { where, options }) => {
      const udp = (state.udp = new Udp(pump, options)).onError(emitError);
      udp.onData((address, data) => {
        const isSound = address.equals(new Address(`${address}`)) && Buffer.isBuffer(data);
        emit("from", isSound && { ...address });
        udp.send(address, data);
      });
      return where === null ? undefined : udp.host(where).port;
    },
    { where, options },
  );
  app.send = (...args) => app.run(({ state }, args) => state.udp.send(...args), args);
  return app;
}

describe("Udp", () => {
  it("serves IPv4 and IPv6 on one port, and shows an IPv4 peer as IPv4", async function () {
    const six = await openPeer("::1").catch(() => skip(this, "this machine has no IPv6"));
    const app = await startUdp(0);
    for (const [peer, host] of [
      [await openPeer(), "127.0.0.1"],
      [six, "::1"],
    ]) {
      await peer.send("héllo", app.port);
      expect(await app.next("from")).to.deep.equal({ host, port: peer.port, ipv6: peer === six });
      expect(`${await peer.inbox.next()}`).to.equal("héllo");
    }
  });

  it("copies what it sends, carries an empty datagram, and reports one too large (P4)", async () => {
    const [app, peer] = [await startUdp(), await openPeer()];
    await app.run(({ state: { udp } }, to) => {
      const reused = Buffer.alloc(1);
      for (const value of [1, 2, 3]) udp.send(to, reused.fill(value));
      for (const size of [65_508, 65_507]) udp.send(to, Buffer.alloc(size));
    }, peer.address);
    expect((await peer.inbox.take(3)).map((data) => [...data])).to.deep.equal([[1], [2], [3]]);
    expect(await app.next("error")).to.include({ code: "EMSGSIZE" });
    expect(await peer.inbox.next()).to.have.length(65_507);
    await peer.send("", app.port);
    expect(await peer.inbox.next()).to.have.length(0);
    await until(() => app.run(({ state }) => state.udp.queued === 0));
  });

  it("carries the largest datagram where the system's buffers begin smaller", async () => {
    const ioEntry = fileURLToPath(new URL("../support/small-udp-buffers.js", import.meta.url));
    const [app, peer] = [await startUdp(LOOPBACK, {}, { ioEntry }), await openPeer()];
    await peer.send(Buffer.alloc(65_507), app.port);
    expect(await peer.inbox.next()).to.have.length(65_507);
  });

  it("throws on a busy port unless both reuse it, and frees its own at once (P4)", () => {
    const pump = createPump();
    const [first, second] = [new Udp(pump).host(LOOPBACK), new Udp(pump)];
    const same = { ...LOOPBACK, localPort: first.port };
    expect(thrownBy(() => second.host(same)).code).to.equal("EADDRINUSE");
    first.unhost();
    second.host(same).close();
    for (const udp of [first, new Udp(pump)]) udp.host({ ...same, reuse: true });
    expect(thrownBy(() => second.send(`127.0.0.1:${first.port}`, "")).code).to.equal("LW_CLOSED");
  });

  it("binds a free port for a first send, and keeps the order through a look-up and a close", async () => {
    const [app, peer] = [await startUdp(null), await openPeer()];
    const port = await app.run(({ state: { udp } }, port) => {
      for (const text of "abc") udp.send(`localhost:${port}`, text);
      return [udp.port, udp.close()][0];
    }, peer.port);
    expect(port).to.be.above(0);
    expect((await peer.inbox.take(3)).join("")).to.equal("abc");
    await until(() => app.run(({ state }) => state.udp.closed));
  });

  it("reports a failed look-up, and an address of the other IP version", async () => {
    const [app, { port }] = [await startUdp(), await openPeer()];
    await app.send(`${IMPOSSIBLE_NAME}:${port}`, "x");
    expect((await app.next("error")).message).to.include("getaddrinfo");
    await app.send(`[::1]:${port}`, "x");
    expect(await app.next("error")).to.include({ code: "EAFNOSUPPORT" });
    expect(await app.stats()).to.include({ datagramsUnsent: 2, datagramsSent: 0 });
  });

  it("broadcasts only when allowed to", async function () {
    if (process.platform !== "linux") skip(this, "only Linux broadcasts on loopback");
    const peer = await openPeer("127.255.255.255");
    const [plain, allowed] = [await startUdp(null), await startUdp(null, { broadcast: true })];
    await plain.send(peer.address, "no");
    expect(await plain.next("error")).to.include({ code: "EACCES" });
    await allowed.send(peer.address, "yes");
    expect(`${await peer.inbox.next()}`).to.equal("yes");
  });

  it("turns away senders outside remoteAddress", async function () {
    requireSecondLoopback(this);
    const stranger = await openPeer("127.0.0.2");
    const friend = await openPeer();
    const app = await startUdp({ ...LOOPBACK, remoteAddress: "127.0.0.1" });
    for (const peer of [stranger, stranger, friend]) await peer.send("x", app.port, "127.0.0.1");
    expect(await app.next("from")).to.include({ port: friend.port });
    expect(await app.stats()).to.include({ datagramsRefused: 2, datagramsReceived: 1 });
  });

  it("drops and counts what comes while the application is behind, then recovers", async () => {
    const [app, peer] = [await startUdp(LOOPBACK, { maxUnreadBytes: 10_000 }), await openPeer()];
    await app.setTicking(false);
    for (let count = 0; count < 50; count++) await peer.send(Buffer.alloc(872), app.port);
    await until(async () => (await app.stats()).datagramsDropped === 40);
    await app.setTicking(true);
    await peer.inbox.take(10);
    await peer.send("again", app.port);
    expect(`${await peer.inbox.next()}`).to.equal("again");
  });

  it("bounds its send queue, and counts what did not fit", async () => {
    const [app, peer] = [await startUdp(LOOPBACK, { maxQueuedBytes: 1000 }), await openPeer()];
    // In a tick, so that all of them are queued before the first leaves.
    await app.run(({ pump, state: { udp }, emit }, to) => {
      pump.post(() =>
        emit(
          "taken",
          [1, 2, 3].map(() => udp.send(to, Buffer.alloc(400))),
        ),
      );
    }, peer.address);
    expect(await app.next("taken")).to.deep.equal([true, true, false]);
    await until(async () => (await app.stats()).datagramsSent === 2);
    expect(await app.stats()).to.include({ datagramsUnsent: 1 });
  });

  it("throws at wrong use", () => {
    const pump = createPump();
    for (const wrong of [
      () => new Udp(pump, { broadcats: true }),
      () => new Udp(pump).send("127.0.0.1", "no port"),
      () => new Udp(pump).send(undefined, "x"),
    ]) {
      expect(thrownBy(wrong).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });
});
