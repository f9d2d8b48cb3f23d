import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Filter, Server, Timer } from "lacewing-ts";
import { MODES } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { Mailbox } from "../support/mailbox.js";
import { skip } from "../support/platform.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { RawClient } from "../support/sockets.js";
import { startServer } from "../support/tcp.js";

const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === "::1");
const codeOf = (connecting) =>
  connecting.then(
    () => "connected",
    (error) => error.code,
  );

describe("hosting", () => {
  it("knows its port on the next line, and frees it at unhost", async () => {
    const server = new Server(createPump());
    expect([server.hosting, server.port]).to.deep.equal([false, undefined]);
    const { port } = server.host(new Filter(LOOPBACK));
    expect(thrownBy(() => server.host(LOOPBACK)).code).to.equal("LW_ALREADY_HOSTING");
    await RawClient.connect(port);
    server.unhost();
    expect(await codeOf(RawClient.connect(port))).to.equal("ECONNREFUSED");
    expect(server.host({ ...LOOPBACK, localPort: port }).hosting).to.equal(true);
  });

  it("throws EADDRINUSE for a busy port, and can then host on another", () => {
    const pump = createPump();
    const { port } = new Server(pump).host(LOOPBACK);
    const second = new Server(pump);
    const error = thrownBy(() => second.host({ ...LOOPBACK, localPort: port }));
    expect(error.code).to.equal("EADDRINUSE");
    expect(error.message).to.include(`port ${port}`).and.include("port 0");
    expect(second.host(LOOPBACK).port).to.not.equal(port);
  });

  it("takes both families, shows an IPv4 peer as IPv4, and keeps to IPv4 if told to", async function () {
    if (!hasIPv6) skip(this, "this machine has no IPv6");
    const pump = createPump();
    const peers = new Mailbox();
    const both = new Server(pump).onConnect(({ address }) => peers.put(address)).host(0);
    pump.startEventLoop();
    for (const host of ["127.0.0.1", "::1"]) {
      const { socket } = await RawClient.connect(both.port, host);
      expect(await peers.next()).to.include({ host, port: socket.localPort, ipv6: host === "::1" });
    }
    const onlyIPv4 = new Server(pump).host({ localPort: 0, ipv6: false });
    expect(await codeOf(RawClient.connect(onlyIPv4.port, "::1"))).to.equal("ECONNREFUSED");
  });

  it("lets in only the peers that its filter names", async () => {
    const pump = createPump();
    const host = (remoteAddress) =>
      new Server(pump)
        .onConnect((client) => client.write("in") && client.close())
        .host({ ...LOOPBACK, remoteAddress });
    const greeting = async ({ port }) => `${await (await RawClient.connect(port)).readToEnd()}`;
    pump.startEventLoop();
    expect(await greeting(host(["::1", "127.0.0.0/8"]))).to.equal("in");
    expect(await greeting(host("127.0.0.2"))).to.equal("");
    expect(pump.stats()).to.include({ connectionsAccepted: 1, connectionsRefused: 1 });
  });
});

for (const mode of MODES) {
  describe(`Server (${mode})`, () => {
    it("tells of a connection in order, with its disconnect last and once", async () => {
      const app = await startServer(
        (server, { emit }) => {
          server.onConnect((client) => (client.tag = [`connect ${server.clients.length}`]));
          server.onData((client, data) => client.tag.push(`${data}`));
          server.onDisconnect((client) => emit("story", [...client.tag, server.clients.length]));
        },
        { mode },
      );
      for (const word of ["first", "second"]) {
        (await RawClient.connect(app.port)).socket.end(word);
        expect(await app.next("story")).to.deep.equal(["connect 1", word, 0]);
      }
    });

    it("echoes 20 MB intact to a client that has half-closed, with backpressure", async () => {
      const app = await startServer(
        (server) => {
          server.onData((client, data) => client.write(data) || client.pause());
          server.onDrain((client) => client.resume());
        },
        { mode, options: { maxQueuedBytes: 1 << 20 } },
      );
      const client = await app.connect({ allowHalfOpen: true });
      const sent = randomBytes(20_000_000);
      client.socket.end(sent);
      expect((await client.readToEnd()).equals(sent)).to.equal(true);
    });

    it("copies what is written, so that one buffer can be reused", async () => {
      const app = await startServer(
        (server) =>
          server.onData((client) => {
            for (const buffer of [Buffer.alloc(1), Buffer.alloc(100_000)]) {
              for (const value of [1, 2, 3]) client.write(buffer.fill(value));
            }
            client.close();
          }),
        { mode },
      );
      const expected = [1, 100_000].flatMap((size) => [1, 2, 3].map((n) => Buffer.alloc(size, n)));
      const received = await (await app.connect()).write("go").readToEnd();
      expect(received.equals(Buffer.concat(expected))).to.equal(true);
    });
  });
}

describe("Server", () => {
  it("gives Buffers that may be kept", async () => {
    const app = await startServer((server, { state }) => {
      state.kept = [];
      server.onData((client, data) => state.kept.push(data) && client.write("."));
    });
    const client = await app.connect();
    for (const word of ["a", "b", "c"]) await client.write(word).read(1);
    const kept = await app.run(({ state }) => state.kept.filter(Buffer.isBuffer).join());
    expect(kept).to.equal("a,b,c");
  });

  it("writes text as UTF-8, every form of bytes, and files, all in order", async () => {
    const file = join(scratchFolder(), "middle");
    const content = randomBytes(700_000);
    writeFileSync(file, content);
    const app = await startServer();
    const client = await app.connect();
    await app.run(({ state: { client } }, file) => {
      client.write("é");
      client.writeFile(file);
      client.write(new DataView(Uint8Array.of(0, 1, 2).buffer, 1));
      client.write(Uint8Array.of(3).buffer);
      client.write("");
      client.close();
      client.write("too late");
    }, file);
    const expected = Buffer.concat([Buffer.from("é"), content, Buffer.of(1, 2, 3)]);
    expect((await client.readToEnd()).equals(expected)).to.equal(true);
  });

  it("cuts the connection, and says why, when a file is missing", async () => {
    const app = await startServer();
    const client = await app.connect();
    await app.run(({ state }) => [state.client.writeFile("no-such-file"), state.client.write("x")]);
    expect(await app.next("error")).to.include({ code: "ENOENT" });
    expect(await client.readToEnd()).to.have.length(0);
  });

  it("broadcasts to the clients that are connected", async () => {
    const app = await startServer();
    const clients = [await app.connect(), await app.connect(), await app.connect()];
    await app.run(({ state: { server } }) => {
      server.clients[1].disconnect();
      server.broadcast("all");
      server.broadcast("!", server.clients.slice(1));
      for (const client of server.clients) client.close();
    });
    const heard = await Promise.all(clients.map(async (client) => `${await client.readToEnd()}`));
    expect(heard).to.deep.equal(["all", "", "all!"]);
    expect(new Set(await app.events("disconnect").take(3)).size).to.equal(3);
  });

  it("survives a hook that throws, and a peer that resets", async () => {
    const app = await startServer((server) =>
      server.onData((client, data) => client.write(String(JSON.parse(data)))),
    );
    const client = await app.connect();
    client.write("{");
    expect((await app.next("error")).message).to.include("JSON");
    expect(`${await client.write("1").read(1)}`).to.equal("1");
    client.socket.resetAndDestroy();
    await app.next("disconnect");
    expect(await app.run(({ state }) => state.client.write("late"))).to.equal(false);
  });

  it("lets onEnd answer a half-closed client later", async () => {
    const app = await startServer((server, { emit }) => server.onEnd(() => emit("end")));
    const client = await app.connect({ allowHalfOpen: true });
    client.socket.end("question");
    await app.next("end");
    await app.run(({ state: { client } }) => [client.write("answer"), client.close()]);
    expect(`${await client.readToEnd()}`).to.equal("answer");
  });

  it("loses nothing at close() to a late reader that still sends", async () => {
    const app = await startServer();
    const client = await app.connect();
    client.socket.pause();
    await app.run(({ state: { client } }) => [client.write(Buffer.alloc(1 << 20)), client.close()]);
    await app.next("disconnect");
    const closingPump = app.run(({ pump }) => pump.close({ deadlineMs: 10_000 }));
    await sleep(100);
    client.write("heartbeat").socket.resume();
    expect(await client.readToEnd()).to.have.length(1 << 20);
    await closingPump;
  });

  it("refuses connections past maxConnections", async () => {
    const app = await startServer(undefined, { options: { maxConnections: 1 } });
    await app.connect();
    await (await RawClient.connect(app.port)).readToEnd();
    expect(await app.next("error")).to.include({ code: "LW_TOO_MANY_CONNECTIONS" });
  });

  it("drops an idle client with no tick, if idleTimeoutMs is set", async () => {
    const app = await startServer(undefined, { options: { idleTimeoutMs: 200 } });
    const client = await app.connect();
    await app.setTicking(false);
    await client.readToEnd();
    await app.setTicking(true);
    expect(await app.next("error")).to.include({ code: "LW_TIMEOUT" });
  });

  it("does not take a client that only listens for an idle one", async () => {
    const app = await startServer(
      (server, { pump }) => {
        server.onConnect((client) => {
          new Timer(pump).onTick(() => client.write("x")).start(25);
        });
      },
      { options: { idleTimeoutMs: 600 } },
    );
    const client = await RawClient.connect(app.port);
    expect(String(await client.read(100))).to.equal("x".repeat(100));
  });

  it("closes gracefully: queued data leaves, and the disconnects come before the promise", async () => {
    const pump = createPump();
    const events = new Mailbox();
    const server = new Server(pump).host(LOOPBACK);
    server.onConnect((client) => events.put(client)).onDisconnect(() => events.put("gone"));
    pump.startEventLoop();
    const reading = (await RawClient.connect(server.port)).readToEnd();
    (await events.next()).write(Buffer.alloc(10_000_000));
    await server.close();
    expect([events.all[1], server.closed, server.hosting]).to.deep.equal(["gone", true, false]);
    expect(await reading).to.have.length(10_000_000);
    expect(thrownBy(() => server.host(LOOPBACK)).code).to.equal("LW_CLOSED");
  });
});
