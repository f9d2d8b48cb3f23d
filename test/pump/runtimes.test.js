import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request as requestSecure } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { CertificateMaker } from "../support/certificates.js";
import { afterTest } from "../support/cleanup.js";
import { folderWith } from "../support/folders.js";
import { askOnce } from "../support/hosts.js";
import { ask, connectHttp2 } from "../support/https.js";
import { until } from "../support/mailbox.js";
import { ROOT, start } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { openWebSocket, startPeer } from "../support/websocket.js";

const PROGRAM = join(ROOT, "test/pump/runtime-program.js");
const LARGE = randomBytes(512 * 1024);
const RUNTIMES = {
  Deno: [
    "deno",
    "run",
    "--no-lock",
    "--no-prompt",
    "--allow-net",
    `--allow-read=${ROOT}`,
    "--allow-env",
    "--allow-sys",
  ],
  Bun: ["bun", "--no-install"],
};
const OFFLINE = { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };

async function serve(test, [name, ...flags], ...args) {
  const program = start(requireProgram(test, name), [...flags, PROGRAM, ...args], {
    cwd: ROOT,
    env: OFFLINE,
    group: true,
  });
  const ports = JSON.parse(await program.lines.next());
  const call = (path, init) => fetch(`http://127.0.0.1:${ports.http}/${path}`, init);
  return { ...program, ...ports, call, get: async (path) => (await call(path)).text() };
}

async function expectEchoes(url, options) {
  const socket = await openWebSocket(url, options);
  socket.send("héllo");
  socket.send(LARGE);
  expect(await socket.messages.next()).to.equal("héllo");
  expect(LARGE.equals(await socket.messages.next())).to.equal(true);
  socket.close(1000);
  expect(await socket.closed).to.eql([1000, ""]);
}

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  for (const [mode, loop] of [
    ["steps", "pump.steps"],
    ["blocked", "a blocked loop"],
  ]) {
    describe(`${runtime}, in ${loop}`, () => {
      it("answers HTTP with text, a large body and a file", async function () {
        const app = await serve(this, command, mode);
        expect(await app.get("hello")).to.equal("hello");
        const echo = await app.call("echo", { method: "POST", body: LARGE });
        expect(LARGE.equals(await echo.bytes())).to.equal(true);
        expect(await app.get("file")).to.equal(readFileSync(PROGRAM, "utf8"));
      });

      it("keeps the order of a stream that crosses the bridge in many batches", async function () {
        const app = await serve(this, command, mode);
        const socket = connect(app.tcp, "127.0.0.1").setNoDelay();
        afterTest(() => socket.on("error", () => {}).destroy());
        let echoed = "";
        socket.on("data", (data) => (echoed += data));
        const pieces = Array.from({ length: 20_000 }, (_, at) => `${at} `);
        for (const piece of pieces) {
          socket.write(piece);
          await nextTurn();
        }
        const sent = pieces.join("");
        await until(() => echoed.length >= sent.length);
        expect(echoed === sent).to.equal(true);
      });

      it("finishes an async hook", async function () {
        expect(await (await serve(this, command, mode)).get("async")).to.equal("async");
      });

      it("echoes on a WebSocket", async function () {
        await expectEchoes(`ws://127.0.0.1:${(await serve(this, command, mode)).http}`);
      });

      it("closes a WebSocket whose message is too large", async function () {
        const socket = await openWebSocket(
          `ws://127.0.0.1:${(await serve(this, command, mode)).http}`,
        );
        socket.send(Buffer.concat([LARGE, Buffer.of(0)]));
        expect((await socket.closed)[0]).to.equal(1009);
      });

      it("dials out over TLS, and only to a server that it trusts", async function () {
        const { fullChain: cert, key, root } = new CertificateMaker(this).leaf();
        const { port, sockets } = await startPeer({ certificate: { cert, key } });
        const app = await serve(this, command, mode);
        const dial = async (options) => {
          const body = JSON.stringify({ port, options });
          return (await app.call("dial", { method: "POST", body })).json();
        };
        const rejected = runtime === "Deno" ? "LW_TLS_HANDSHAKE" : "LW_CERTIFICATE_REJECTED";
        expect(await dial({})).to.have.members([rejected, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"]);
        const misnamed = await dial({ ca: root.cert, serverName: "other.test" });
        expect(misnamed).to.not.include("connected");
        expect(await dial({ ca: root.cert })).to.eql(["connected", "connected"]);
        expect(await (await sockets.next()).messages.next()).to.equal("hello");
      });

      it("serves HTTPS", async function () {
        const { fullChain: cert, key, root } = new CertificateMaker(this).leaf();
        const { https: port } = await serve(this, command, mode, JSON.stringify({ cert, key }));
        const options = { host: "127.0.0.1", port, path: "/hello", ca: root.cert };
        expect((await askOnce(options, requestSecure)).text).to.equal("hello");
        await expectEchoes(`wss://127.0.0.1:${port}`, { ca: root.cert });
      });

      it("serves HTTP/2", async function () {
        const { fullChain: cert, key, root } = new CertificateMaker(this).leaf();
        const { https: port } = await serve(this, command, mode, JSON.stringify({ cert, key }));
        const session = await connectHttp2({ secureUrl: `https://127.0.0.1:${port}` }, root.cert);
        expect((await ask(session, "/hello")).text).to.equal("hello");
      });

      it("connects a Client to a Server, and echoes a datagram", async function () {
        const app = await serve(this, command, mode);
        expect(await app.get("client")).to.equal("round trip");
        const socket = createSocket("udp4");
        afterTest(() => socket.close());
        socket.send("ping", app.udp, "127.0.0.1");
        expect(String((await once(socket, "message"))[0])).to.equal("ping");
      });

      it("runs a job on a ThreadPool", async function () {
        expect(await (await serve(this, command, mode)).get("job")).to.equal("42");
      });

      it("gives each of many jobs its own result", async function () {
        const results = JSON.parse(await (await serve(this, command, mode)).get("jobs"));
        expect(results).to.eql(Array.from({ length: 300 }, (_, number) => number * 2));
      });

      it("loses no command while the I/O thread is busy", async function () {
        expect(await (await serve(this, command, mode)).get("hosts")).to.equal("1000");
      });

      it("keeps turning, and ends the process once the pump is closed", async function () {
        const app = await serve(this, command, mode);
        await until(async () => Number(await app.get("turns")) >= 10);
        await app.get("stop");
        expect(await app.ended).to.include({ code: 0, stderr: "" });
      });
    });
  }
}

describe("Under Deno's permissions", () => {
  it("the I/O thread sends no file that the process may not read", async function () {
    const app = await serve(this, RUNTIMES.Deno, "blocked");
    const path = join(folderWith({ "secret.txt": "secret" }), "secret.txt");
    expect((await app.call(`file?${new URLSearchParams({ path })}`)).status).to.equal(403);
  });
});
