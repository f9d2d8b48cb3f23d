import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createSelfSignedCertificate, Server } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { connectSecure } from "../support/certificates.js";
import { scratchFolder } from "../support/cleanup.js";
import { localCertificate, startSecureWeb } from "../support/https.js";
import { until } from "../support/mailbox.js";
import { file, form, formHead } from "../support/multipart.js";
import { requireProgram } from "../support/programs.js";
import { descriptors, LONG, requireProc, SEED } from "../support/soak.js";
import { exchange, head, RawClient } from "../support/sockets.js";
import { frame, handshake } from "../support/websocket.js";

const UPLOAD = form(file("a", Buffer.alloc(1000)));
const POST_UPLOAD = Buffer.concat([Buffer.from(formHead(UPLOAD.length)), UPLOAD]);

describe("a process that is out of descriptors", () => {
  it("says so, serves the connections that it has, and recovers", async function () {
    requireProc(this);
    const prlimit = requireProgram(this, "prlimit");
    const [folder, tempFolder] = [scratchFolder(), scratchFolder()];
    for (const name of ["a", "b"]) writeFileSync(join(folder, name), name);
    const app = await startWeb(
      (web, _, folder) => {
        web.serveFiles("/files", folder).onPost((request) => request.write("stored"));
        web.onWebSocket((request) => void request.acceptWebSocket());
        web.onGet((request) =>
          request.url === "file"
            ? request.writeFile(`${folder}/a`)
            : request.write("ok".repeat(1000)),
        );
      },
      { argument: folder, options: { tempFolder, compress: true } },
    );
    const clients = await Promise.all([0, 1, 2, 3, 4].map(() => RawClient.connect(app.port)));
    const needs = [
      head("GET", "/"),
      head("GET", "/file"),
      head("GET", "/files/b"),
      POST_UPLOAD,
      handshake(),
    ];
    await until(async () => (await app.stats()).connections === clients.length);
    const limit = descriptors(app) + 30;
    execFileSync(prlimit, [`--pid=${app.child.pid}`, `--nofile=${limit}`]);
    const crowd = await Promise.all(Array.from({ length: 60 }, () => RawClient.connect(app.port)));
    expect(await app.next("error")).to.include({ code: "EMFILE" });

    const statuses = [];
    for (const [at, client] of clients.entries()) {
      statuses.push((await client.write(needs[at]).readReply()).status);
    }
    expect(statuses).to.deep.equal([200, 503, 503, 503, 503]);

    for (const { socket } of [...crowd, ...clients]) socket.destroy();
    await until(async () => (await app.stats()).connections === 0);
    for (const [at, bytes] of needs.entries()) {
      expect((await exchange(app.port, bytes)).status, `${at}`).to.equal(at === 4 ? 101 : 200);
    }
    await until(() => readdirSync(tempFolder).length === 0);
  });
});

describe("a certificate that is replaced under load", () => {
  it("fails no handshake and no request, old connections included", async function () {
    this.timeout(60_000);
    const certificates = [
      localCertificate(),
      createSelfSignedCertificate({ hosts: ["renewed.test", "127.0.0.1"] }),
    ];
    const ca = certificates.map(({ cert }) => cert);
    const app = await startSecureWeb((web) => web.onGet((request) => request.write("ok")));
    const ask = async (client) =>
      expect((await client.write(head("GET", "/")).readReply()).text).to.equal("ok");
    const visit = async () => {
      const client = await connectSecure(app.securePort, ca);
      await ask(client);
      client.socket.destroy();
      return client.fingerprint;
    };
    const old = await connectSecure(app.securePort, ca);
    for (let round = 1; round <= (LONG ? 100 : 10); round++) {
      const next = certificates[round % 2];
      const load = [ask(old), ...Array.from({ length: 8 }, visit)];
      await Promise.all([
        ...load,
        app.run(({ state }, next) => void state.web.loadCertificate(next), next),
      ]);
      expect(await visit()).to.equal(new X509Certificate(next.cert).fingerprint256);
    }
    expect(app.events("error").all).to.deep.equal([]);
  });
});

describe("close() from inside a hook", () => {
  const hooks = (web, { pump, state, emit }, { owner, hook }) => {
    const server = new Server(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
    state.tcpPort = server.port;
    state.isClosed = () => ({ pump, web, server })[owner].closed;
    const at = (name) => () => {
      if (pump.closed) emit("late", name);
      if (name === hook) ({ pump, web, server })[owner].close({ deadlineMs: 100 });
    };
    for (const name of [
      "onUploadStart",
      "onUploadDone",
      "onUploadPost",
      "onDisconnect",
      "onError",
    ]) {
      web[name](at(name));
    }
    web.onGet((request) => void (request.hold(), at("onGet")()));
    web.onWebSocket((request) => void request.acceptWebSocket().onMessage(at("onMessage")));
    server.onConnect(at("onConnect")).onData(at("onData"));
  };
  const TRIGGERS = {
    onGet: head("GET", "/"),
    onDisconnect: head("GET", "/"),
    onError: "nonsense\r\n\r\n",
    onUploadStart: POST_UPLOAD,
    onUploadDone: POST_UPLOAD,
    onUploadPost: POST_UPLOAD,
    onMessage: Buffer.concat([Buffer.from(handshake()), frame(0x81, "a"), frame(0x81, "b")]),
    onConnect: "x",
    onData: "x",
  };
  for (const [at, [hook, bytes]] of Object.entries(TRIGGERS).entries()) {
    const isTcp = bytes === "x";
    const owners = ["pump", isTcp ? "server" : "web"];
    for (const owner of LONG ? owners : [owners[(at + SEED) % 2]]) {
      it(`stops cleanly: ${owner}.close() in ${hook}`, async () => {
        const tempFolder = scratchFolder();
        const app = await startWeb(hooks, { argument: { owner, hook }, options: { tempFolder } });
        const port = isTcp ? await app.run(({ state }) => state.tcpPort) : app.port;
        await app.setTicking(false);
        const clients = await Promise.all([0, 1, 2].map(() => RawClient.connect(port)));
        for (const client of clients) client.write(bytes);
        if (hook === "onDisconnect") clients[0].socket.end();
        await app.setTicking(true);
        await Promise.all(clients.map((client) => client.readToEnd()));
        await until(() => app.run(({ state }) => state.isClosed()));
        await until(() => readdirSync(tempFolder).length === 0);
        await app.run((_, localPort) => {
          const pump = new globalThis.EventPump();
          new Server(pump).host({ localPort, localAddress: "127.0.0.1" });
        }, port);
        expect([app.events("late").all, app.stderr]).to.deep.equal([[], ""]);
      });
    }
  }
});
