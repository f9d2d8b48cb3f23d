import { createHash } from "node:crypto";
import { createSocket } from "node:dgram";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { expect } from "chai";
import { Client, Server, Udp, WebSocketClient } from "lacewing-ts";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { connectHttp2, localCertificate, startSecureWeb } from "../support/https.js";
import { until } from "../support/mailbox.js";
import { file, formHead } from "../support/multipart.js";
import {
  inMiB,
  LONG,
  MiB,
  quiet,
  report,
  requireProc,
  SEED,
  seeded,
  watchMemory,
  when,
} from "../support/soak.js";
import { head } from "../support/sockets.js";
import { listen } from "../support/tcp.js";
import { openWebSocket, startPeer } from "../support/websocket.js";

const STALL_MS = LONG ? 30_000 : 3000;
const MOST_MIB = 150;
const host = "127.0.0.1";

/** Keeps the length and the digest of what each ordered transport delivers. */
function digestHooks(web, { pump, state, load, emitError }, { certificate, peerPort, peerUrl }) {
  const streams = (state.streams = {});
  const sink = (name) => {
    const stream = (streams[name] = { bytes: 0, hash: load("crypto").createHash("sha1") });
    return (data) => void (stream.hash.update(data), (stream.bytes += data.length));
  };
  const loopback = { localPort: 0, localAddress: "127.0.0.1" };
  const serve = (server, take) =>
    server
      .onData((_, data) => take(data))
      .onError(emitError)
      .host(loopback).port;
  web.onRequest((request) => request.write("ok"));
  web.onWebSocket((request) => void request.acceptWebSocket().onMessage(sink(request.url)));
  new Client(pump).onData(sink("Client")).connect("127.0.0.1", peerPort);
  new WebSocketClient(pump).onMessage(sink("WebSocketClient")).connect(peerUrl);
  state.ports = {
    tcp: serve(new Server(pump), sink("tcp")),
    tls: serve(new Server(pump).loadCertificate(certificate), sink("tls")),
    udp: serve(new Udp(pump), () => undefined),
  };
}

describe("an application that stops ticking", () => {
  it(`for ${STALL_MS / 1000} s under a flood grows by less than ${MOST_MIB} MiB, and loses no byte`, async function () {
    requireProc(this);
    this.timeout(STALL_MS + 60_000);
    const certificate = localCertificate();
    const ca = certificate.cert;
    const [peer, wsPeer] = [await listen(), await startPeer()];
    const app = await startSecureWeb(digestHooks, {
      options: { tempFolder: scratchFolder() },
      argument: { certificate, peerPort: peer.port, peerUrl: wsPeer.url },
    });
    const ports = await app.run(({ state }) => state.ports);
    const dial = (port, secure) => {
      const socket = quiet((secure ? connectTls : connect)({ port, host, ca }));
      afterTest(() => socket.destroy());
      return socket.resume();
    };
    const ordered = {
      tcp: dial(ports.tcp),
      tls: dial(ports.tls, true),
      ws: await openWebSocket(`${app.url}/ws`),
      wss: await openWebSocket(`${app.secureUrl}/wss`, { ca }),
      Client: (await peer.peers.next()).socket,
      WebSocketClient: await wsPeer.sockets.next(),
    };
    const session = await connectHttp2(app);
    const udp = createSocket("udp4").bind(0, host);
    afterTest(() => void udp.close());

    await app.setTicking(false);
    const growth = watchMemory(app);
    let stalled = true;
    afterTest(() => void (stalled = false));
    /** Sends again as soon as the system has taken the last. */
    const flood = async (send) => {
      while (stalled) await new Promise((resolve) => send(() => setImmediate(resolve)));
    };
    const below = seeded(SEED);
    const noise = Buffer.from(Array.from({ length: 128 * 1024 }, () => below(256)));
    const senders = Object.entries(ordered).map(async ([name, socket]) => {
      const hash = createHash("sha1");
      let bytes = 0;
      await flood((done) => {
        const data = noise.subarray(below(noise.length));
        hash.update(data);
        bytes += data.length;
        socket[socket.send ? "send" : "write"](data, done);
      });
      return [name, { bytes, digest: hash.digest("hex") }];
    });

    const body = noise.subarray(0, 60_000);
    const post = Buffer.concat([
      Buffer.from(head("POST", "/", { "Content-Length": body.length })),
      body,
    ]);
    // Enough of these to fill the whole backlog, though each has only a window of open requests.
    const requesters = Array.from({ length: 48 }, (_, at) => {
      const secure = at % 4 === 0;
      const socket = dial(secure ? app.securePort : app.port, secure);
      const bytes = at < 4 ? head("GET", "/").repeat(1000) : post;
      void flood((done) => socket.writable && socket.write(bytes, done));
      return socket;
    });
    const uploader = dial(app.port);
    uploader.write(formHead(1024 * MiB));
    uploader.write(file("endless", ""));
    void flood((done) => uploader.writable && uploader.write(noise, done));
    for (let lane = 0; lane < 32; lane++) {
      void flood((done) => {
        if (session.closed || session.destroyed) return;
        const stream = quiet(session.request({ ":path": "/", ":method": "POST" }));
        void when(stream.end(body).resume(), "close").then(done);
      });
    }
    void flood((done) => udp.send(noise.subarray(0, 16_000), ports.udp, host, done));

    await sleep(STALL_MS);
    const grown = growth();
    const stats = await app.stats();
    stalled = false;
    for (const socket of [...requesters, uploader, session]) socket.destroy();
    await app.setTicking(true);
    const sent = Object.fromEntries(await Promise.all(senders));
    report({
      "peak growth in the stall": inMiB(grown),
      "events waiting": inMiB(stats.eventBacklogBytes),
      "requests refused": `${stats.requestsRefused} of ${stats.requests}`,
      "datagrams dropped": stats.datagramsDropped,
    });
    for (const [name, { bytes, digest }] of Object.entries(sent)) {
      await until(() =>
        app.run(({ state }, [name, bytes]) => state.streams[name].bytes >= bytes, [name, bytes]),
      );
      const got = await app.run(({ state }, name) => state.streams[name].hash.digest("hex"), name);
      expect(got, name).to.equal(digest);
      report({ [`${name}, whole and in order`]: inMiB(bytes) });
    }
    expect(grown).to.be.below(MOST_MIB * MiB);
    if (LONG) expect(stats.datagramsDropped).to.be.above(0);
    await until(async () => (await app.stats()).eventBacklogBytes < MiB);
    expect(await app.text("/")).to.equal("ok");
  });
});
