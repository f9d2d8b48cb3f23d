import { expect } from "chai";
import { Client, createSelfSignedCertificate } from "lacewing-ts";
import { CertificateMaker } from "../support/certificates.js";
import { until } from "../support/mailbox.js";
import { ROOT, run } from "../support/processes.js";
import { createPump, thrownBy } from "../support/pump.js";
import { IMPOSSIBLE_NAME, listen, startClient } from "../support/tcp.js";

const HOST = "127.0.0.1";

describe("Client", () => {
  it("connects by name, sends what was written meanwhile, and is connected only from onConnect", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    const flags = () => app.run(({ state: { client } }) => [client.connecting, client.connected]);
    await app.setTicking(false);
    await app.call(["connect", "localhost", port], ["write", "one,"], ["write", "two"]);
    const peer = await peers.next();
    expect(`${await peer.read(7)}`).to.equal("one,two");
    expect(await flags()).to.deep.equal([true, false]);
    await app.setTicking(true);
    expect(await app.next("connect")).to.deep.equal([false, true, `${HOST}:${port}`]);
    peer.socket.end("bye");
    expect(await app.next("data")).to.equal("bye");
    await app.next("disconnect");
    expect(await flags()).to.deep.equal([false, false]);
    expect(await app.call(["write", "late"])).to.deep.equal([false]);
  });

  it("connects again from onDisconnect, and straight after disconnect()", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    await app.run(({ state: { client }, emit }, port) => {
      let count = 0;
      client.onConnect(() => emit("step", "up")).connect("127.0.0.1", port);
      client.onDisconnect(() => {
        emit("step", "down");
        if (++count === 1) client.connect("127.0.0.1", port);
      });
    }, port);
    (await peers.next()).socket.end();
    expect(await app.events("step").take(3)).to.deep.equal(["up", "down", "up"]);
    await app.call(["disconnect"], ["connect", HOST, port]);
    expect(await app.events("step").take(2)).to.deep.equal(["down", "up"]);
  });

  it("can answer after the server's end, and tells of a drain", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    await app.run(({ state: { client }, emit }) => {
      client.onEnd(() => emit("room", client.write(Buffer.alloc(8e6))));
      client.onDrain(() => client.close());
    });
    await app.call(["connect", HOST, port]);
    const peer = await peers.next();
    peer.socket.end();
    expect(await app.next("room")).to.equal(false);
    expect(await peer.readToEnd()).to.have.length(8e6);
  });

  it("reports a refusal and a failed look-up with no onDisconnect, and can try again", async () => {
    const [app, closed, open] = [await startClient(), await listen(), await listen()];
    closed.server.close();
    await app.call(["connect", "localhost", closed.port], ["write", "stale"]);
    expect(await app.next("error")).to.include({ code: "ECONNREFUSED" });
    await app.call(["connect", IMPOSSIBLE_NAME, open.port]);
    expect((await app.next("error")).message).to.include("getaddrinfo");
    await app.call(["connect", HOST, open.port], ["write", "fresh"], ["close"]);
    expect(`${await (await open.peers.next()).readToEnd()}`).to.equal("fresh");
    await app.next("disconnect");
    expect(app.events("disconnect").all).to.have.length(1);
  });

  it("prints a failed attempt when it has no onError", async () => {
    const [app, { port, server }] = [await startClient(), await listen()];
    server.close();
    await app.run(({ pump }, port) => void new Client(pump).connect("127.0.0.1", port), port);
    await until(() => app.stderr.includes("nothing listens there"));
  });

  it("runs no hook for an attempt that was given up", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    await app.setTicking(false);
    await app.call(["connect", HOST, port]);
    const peer = await peers.next();
    await app.call(["disconnect"]);
    await peer.readToEnd();
    await app.setTicking(true);
    await app.call(["connect", HOST, port]);
    (await peers.next()).write("second");
    await app.next("data");
    expect(app.events("connect").all).to.have.length(1);
    expect(app.events("disconnect").all).to.have.length(0);
  });

  it("is closed by pump.close(), after what is queued", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    const connecting = await app.run(({ pump, state: { client } }, port) => {
      client.connect("127.0.0.1", port).write("last words");
      pump.close();
      return client.connecting;
    }, port);
    expect(connecting).to.equal(false);
    expect(`${await (await peers.next()).readToEnd()}`).to.equal("last words");
  });

  it("keeps the process alive while connected, and no longer", async () => {
    const { port, peers } = await listen();
    const source = `
      const { Client, EventPump } = require("lacewing-ts");
      const pump = new EventPump();
      const client = new Client(pump).onDisconnect(() => console.log("down"));
      client.onConnect(() => client.write("!")).connect("127.0.0.1", ${port});
      setInterval(() => pump.tick(), 2).unref();`;
    const output = run(process.execPath, ["-e", source], { cwd: ROOT });
    const peer = await peers.next();
    await peer.read(1);
    peer.socket.end();
    expect(await output).to.equal("down");
  });

  it("throws at wrong use", async () => {
    const [pump, { port }] = [createPump(), await listen()];
    const client = new Client(pump);
    expect(thrownBy(() => client.write("x")).code).to.equal("LW_NOT_CONNECTED");
    for (const wrong of [
      () => new Client(pump, { timeout: 1 }),
      () => client.connect(HOST, 0),
      () => client.connect("no host", port),
      () => client.connect(HOST, port, { verify: true }),
    ]) {
      expect(thrownBy(wrong).code).to.equal("LW_INVALID_ARGUMENT");
    }
    client.connect(HOST, port);
    expect(thrownBy(() => client.connect(HOST, port)).code).to.equal("LW_ALREADY_CONNECTED");
    pump.close();
    expect(thrownBy(() => client.connect(HOST, port)).code).to.equal("LW_CLOSED");
  });
});

describe("Client over TLS", () => {
  it("talks to a server that it trusts, or is told not to verify", async () => {
    const { cert, key } = createSelfSignedCertificate({ hosts: ["game.test"] });
    const [app, { port, peers }] = [await startClient(), await listen({ cert, key })];
    for (const options of [{ ca: cert, serverName: "game.test" }, { verify: false }]) {
      await app.call(["connectSecure", HOST, port, options], ["write", "hi"]);
      const peer = await peers.next();
      peer.socket.end(await peer.read(2));
      expect(await app.next("data")).to.equal("hi");
      await app.next("disconnect");
    }
  });

  it("says why it refuses a certificate, and sends that server nothing", async function () {
    const maker = new CertificateMaker(this);
    const [good, expired] = [maker.leaf(), maker.leaf({ fromDay: -9, toDay: -1 })];
    const app = await startClient();
    for (const [{ cert, fullChain = cert, key }, options, cause] of [
      [createSelfSignedCertificate(), {}, "self-signed"],
      [good, {}, "issuer that is not trusted"],
      [good, { ca: good.root.cert, serverName: "other.test" }, "another name"],
      [expired, { ca: expired.root.cert }, "expired"],
    ]) {
      const { port, peers } = await listen({ cert: fullChain, key });
      await app.call(["connectSecure", HOST, port, options], ["write", "secret"]);
      const { code, message } = await app.next("error");
      expect(code).to.equal("LW_CERTIFICATE_REJECTED");
      expect(message).to.include(cause);
      for (const peer of peers.all) expect(await peer.readToEnd()).to.have.length(0);
    }
    expect(app.events("connect").all).to.deep.equal([]);
  });

  it("tells a silent server from one in plain text and one that hangs up", async () => {
    const [app, { port, peers }] = [await startClient(), await listen()];
    for (const [code, answer] of [
      ["LW_NOT_TLS", (socket) => socket.write("220 plain text\r\n")],
      ["LW_TLS_HANDSHAKE", (socket) => socket.end()],
    ]) {
      await app.call(["connectSecure", HOST, port]);
      answer((await peers.next()).socket);
      expect(await app.next("error")).to.include({ code });
    }
    await app.call(["connectSecure", HOST, port, { timeoutMs: 200 }]);
    expect(await app.next("error")).to.include({ code: "LW_TIMEOUT" });
  });
});
