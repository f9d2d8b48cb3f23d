import { once } from "node:events";
import { createServer } from "node:net";
import { expect } from "chai";
import { WebSocketClient } from "lacewing-ts";
import { App, MODES } from "../../support/app.js";
import { afterTest } from "../../support/cleanup.js";
import { localCertificate } from "../../support/https.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { startPeer } from "../../support/websocket.js";

/** An application whose `state.client` emits all that happens to it. */
async function startClient({ limits = {}, mode } = {}) {
  const app = new App({ mode });
  await app.run(({ pump, state, emit, emitError }, limits) => {
    const client = (state.client = new WebSocketClient(pump, limits));
    client
      .onConnect(() => emit("connect", [client.protocol ?? "", `${client.address}`]))
      .onMessage((message) => emit("message", typeof message === "string" ? message : [...message]))
      .onClose((code, reason) => emit("close", [code, reason]))
      .onError(emitError);
  }, limits);
  app.connect = (...args) => app.run(({ state }, args) => void state.client.connect(...args), args);
  app.failure = async () => {
    const error = await app.next("error");
    expect(await app.next("close")).to.deep.equal([1006, ""]);
    return error;
  };
  return app;
}

/** A server that takes connections and never answers. */
async function startMute() {
  const server = createServer((socket) => afterTest(() => socket.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => void server.close());
  return { server, url: `ws://127.0.0.1:${server.address().port}` };
}

describe("WebSocketClient", () => {
  for (const mode of MODES) {
    it(`queues while it connects, then talks both ways (${mode})`, async () => {
      const peer = await startPeer({ handleProtocols: () => "v1" });
      const app = await startClient({ mode });
      const early = await app.run(({ state: { client } }, url) => {
        client.connect(`${url}/a?b=1`, { protocols: ["v2", "v1"], headers: { Cookie: "c=1" } });
        const bytes = Buffer.from([1, 2]);
        client.send("größe");
        client.send(bytes);
        bytes.fill(0);
        return [client.connecting, client.connected];
      }, peer.url);
      expect(early).to.deep.equal([true, false]);
      const ws = await peer.sockets.next();
      expect([ws.request.url, ws.request.headers.cookie]).to.deep.equal(["/a?b=1", "c=1"]);
      expect(await ws.messages.take(2)).to.deep.equal(["größe", Buffer.from([1, 2])]);
      expect(await app.next("connect")).to.deep.equal(["v1", `127.0.0.1:${peer.port}`]);
      ws.send("text");
      ws.send(Buffer.from([3]));
      ws.close(4000, "enough");
      expect(await app.events("message").take(2)).to.deep.equal(["text", [3]]);
      expect(await app.next("close")).to.deep.equal([4000, "enough"]);
    });
  }

  it("sends what is queued before a close that came while connecting", async () => {
    const [peer, app] = [await startPeer(), await startClient()];
    await app.run(({ state: { client } }, url) => {
      client.connect(url).send("only");
      client.close(4001, "bye");
    }, peer.url);
    const ws = await peer.sockets.next();
    expect([await ws.closed, ws.messages.all]).to.deep.equal([[4001, "bye"], ["only"]]);
  });

  for (const how of ["close", "disconnect"]) {
    it(`gives up connecting at ${how}(), with no error`, async () => {
      const [mute, app] = [await startMute(), await startClient()];
      const [[socket]] = await Promise.all([
        once(mute.server, "connection"),
        app.connect(mute.url),
      ]);
      const ended = once(socket.resume(), "close");
      await app.run(({ state }, how) => state.client[how](), how);
      await Promise.all([ended, app.next("close")]);
      expect(app.events("error").all).to.deep.equal([]);
    });
  }

  it("reports a refusal, a time-out and a closed port, each followed by onClose", async () => {
    const peer = await startPeer({ verifyClient: (_, answer) => answer(false, 401) });
    const app = await startClient();
    await app.connect(`${peer.url}/?token=secret`);
    const { code, message } = await app.failure();
    expect(code).to.equal("LW_BAD_WEBSOCKET");
    expect(message).to.include("401").and.not.include("secret");
    await app.connect((await startMute()).url, { timeoutMs: 100 });
    expect((await app.failure()).code).to.equal("LW_TIMEOUT");
    await once(peer.server.close(), "close");
    await app.connect(peer.url);
    expect((await app.failure()).code).to.equal("ECONNREFUSED");
    expect(app.events("connect").all).to.deep.equal([]);
  });

  it("verifies the certificate unless told not to", async () => {
    const certificate = localCertificate();
    const [peer, app] = [await startPeer({ certificate }), await startClient()];
    const ca = certificate.cert;
    await app.connect(peer.url);
    expect((await app.failure()).code).to.equal("DEPTH_ZERO_SELF_SIGNED_CERT");
    await app.connect(peer.url, { ca, serverName: "other.example" });
    expect((await app.failure()).code).to.equal("ERR_TLS_CERT_ALTNAME_INVALID");
    for (const options of [{ ca }, { ca, serverName: "localhost" }, { verify: false }]) {
      await app.connect(peer.url, options);
      (await peer.sockets.next()).close(1000);
      expect(await app.next("close")).to.deep.equal([1000, ""]);
    }
  });

  it("connects again from onClose", async () => {
    const [peer, app] = [await startPeer(), await startClient()];
    await app.run(({ state: { client } }, url) => {
      client.onClose((code) => client.connect(url).send(`after ${code}`)).connect(url);
    }, peer.url);
    const first = await peer.sockets.next();
    await app.next("connect");
    first.terminate();
    expect(await (await peer.sockets.next()).messages.next()).to.equal("after 1006");
  });

  it("keeps its size limit, answers pings with no tick, and drops a dead server", async () => {
    const limits = { maxMessageBytes: 10, pingIntervalMs: 100, pingTimeoutMs: 1200 };
    const [peer, app] = [await startPeer(), await startClient({ limits })];
    await app.connect(peer.url);
    const ws = await peer.sockets.next();
    await app.setTicking(false);
    ws.ping();
    await Promise.all([once(ws, "pong"), ws.pings.take(16)]);
    ws.send("x".repeat(11));
    expect((await ws.closed)[0]).to.equal(1009);
    await app.setTicking(true);
    expect((await app.failure()).code).to.equal("LW_MESSAGE_TOO_LARGE");
    await app.connect(peer.url);
    (await peer.sockets.next()).pause();
    expect((await app.failure()).code).to.equal("LW_TIMEOUT");
  });

  it("drains what was queued while connecting", async () => {
    const [peer, app] = [await startPeer(), await startClient()];
    const hadRoom = await app.run(({ state: { client }, emit }, url) => {
      client.onDrain(() => emit("drain", client.queued));
      return client.connect(url).send(Buffer.alloc(5_000_000));
    }, peer.url);
    expect([hadRoom, await app.next("drain")]).to.deep.equal([false, 0]);
  });

  it("says 1001 when the pump closes, and runs no hook", async () => {
    const [peer, app] = [await startPeer(), await startClient()];
    await app.connect(peer.url);
    await app.next("connect");
    const after = await app.run(({ pump, state: { client } }) => {
      client.send("last");
      pump.close();
      return [client.connected, client.send("late")];
    });
    const ws = await peer.sockets.next();
    expect([(await ws.closed)[0], ws.messages.all]).to.deep.equal([1001, ["last"]]);
    expect([after, app.events("close").all]).to.deep.equal([[false, false], []]);
  });

  it("throws at wrong use", async () => {
    const { url } = await startMute();
    const client = new WebSocketClient(createPump());
    const codeOf = (...args) => thrownBy(() => client.connect(...args)).code;
    expect(codeOf(url.replace("ws", "http"))).to.equal("LW_INVALID_ARGUMENT");
    expect(codeOf(url, { protocols: ["a b"] })).to.equal("LW_INVALID_ARGUMENT");
    expect(codeOf(url, { headers: { A: "1\r\nB: 2" } })).to.equal("LW_INVALID_HEADER");
    client.connect(url);
    expect(codeOf(url)).to.equal("LW_ALREADY_CONNECTED");
  });
});
