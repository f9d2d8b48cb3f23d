import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { build } from "esbuild";
import { afterTest } from "../support/cleanup.js";
import { CertificateMaker, connectSecure } from "../support/certificates.js";
import { until } from "../support/mailbox.js";
import { ROOT, run, start } from "../support/processes.js";
import { head, RawClient } from "../support/sockets.js";
import { startServer } from "../support/tcp.js";

let maker, leaf;

function setUp() {
  maker = new CertificateMaker(this);
  leaf = maker.leaf();
}

const filesOf = ({ fullChainFile, keyFile }) => ({ file: fullChainFile, keyFile });
const load = (app, files) =>
  app.run(
    ({ state }, { file, ...rest }) => void state.server.loadCertificateFile(file, rest),
    files,
  );
const codeOf = (promise) => promise.catch(({ code }) => code);

/** An echo server in a blocked loop. It is hosting already when it gets its certificate. */
async function startEcho(options, files = filesOf(leaf)) {
  const app = await startServer((server) => server.onData((client, data) => client.write(data)), {
    options,
  });
  await load(app, files);
  app.secure = (tlsOptions) => connectSecure(app.port, leaf.root.cert, tlsOptions);
  app.serves = async ({ fingerprint }) => (await app.secure()).fingerprint === fingerprint;
  return app;
}

async function expectEcho(client) {
  expect(String(await client.write("ping").read(4))).to.equal("ping");
}

/** The first bytes that a TLS client sends. */
async function clientHello() {
  const server = createServer().listen(0, "127.0.0.1");
  afterTest(() => server.close());
  await once(server, "listening");
  connectSecure(server.address().port).catch(() => {});
  const [socket] = await once(server, "connection");
  const [hello] = await once(socket, "data");
  socket.destroy();
  return hello;
}

describe("A Server with a certificate", () => {
  beforeEach(setUp);

  it("shakes hands with no tick, and carries data both ways", async () => {
    const app = await startEcho();
    await app.setTicking(false);
    const bytes = randomBytes(4 << 20);
    const client = (await app.secure()).write(bytes);
    await app.setTicking(true);
    expect(await app.next("connect")).to.equal(`127.0.0.1:${client.socket.localPort}`);
    expect((await client.read(bytes.length)).equals(bytes)).to.equal(true);
    client.socket.end();
    await app.next("disconnect");
    await until(async () => (await app.stats()).connections === 0);
    expect(app.events("error").all).to.deep.equal([]);
  });

  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    it(`answers a ${maxVersion} client that has closed its sending side`, async () => {
      const app = await startEcho();
      await app.run(({ state, emit }) => void state.server.onEnd(() => emit("end")));
      const client = await app.secure({ maxVersion, allowHalfOpen: true });
      client.socket.end();
      await app.next("end");
      await app.run(({ state }) => [state.client.write("late"), state.client.close()]);
      expect(String(await client.readToEnd())).to.equal("late");
    });
  }

  it("says why a handshake failed, and nothing of a peer that sent no byte", async () => {
    const app = await startEcho({ minVersion: "TLSv1.3" });
    const expectError = async (code, words) => {
      const error = await app.next("error");
      expect(error.code).to.equal(code);
      expect(error.message).to.include(words).and.include("peer: 127.0.0.1");
    };
    const raw = () => RawClient.connect(app.port);
    const silent = await raw();
    silent.socket.end();
    await silent.readToEnd();
    (await raw()).socket.resetAndDestroy();

    await codeOf(app.secure({ maxVersion: "TLSv1.2" }));
    await expectError("LW_TLS_HANDSHAKE", "minVersion");
    const address = `127.0.0.1:${app.port}`;
    await start("openssl", ["s_client", "-verify_return_error", "-connect", address]).ended;
    await expectError("LW_TLS_HANDSHAKE", "does not trust");
    (await raw()).socket.end(await clientHello());
    await expectError("LW_TLS_HANDSHAKE", "client left");
    (await raw()).write(head("GET", "/"));
    await expectError("LW_NOT_TLS", "https://");
    (await raw()).write("hello\n");
    await expectError("LW_NOT_TLS", "other than TLS");
    expect(app.events("connect").all).to.deep.equal([]);
    await until(async () => (await app.stats()).connections === 0);
  });

  it("drops a handshake at handshakeTimeoutMs, though bytes trickle in", async () => {
    const app = await startEcho({ handshakeTimeoutMs: 2000 });
    const established = await app.secure();
    const hello = [...(await clientHello())];
    const slow = await RawClient.connect(app.port);
    const trickle = setInterval(() => slow.write(Buffer.from(hello.splice(0, 1))), 50);
    afterTest(() => clearInterval(trickle));
    expect(await app.next("error")).to.include({ code: "LW_TIMEOUT" });
    await slow.readToEnd();
    await expectEcho(established);
  });

  it("counts handshakes against maxConnections, and ends them at close", async () => {
    const app = await startEcho({ maxConnections: 2 });
    await expectEcho(await app.secure());
    const stalled = (await RawClient.connect(app.port)).write(await clientHello());
    await stalled.read(1);
    await RawClient.connect(app.port);
    expect(await app.next("error")).to.include({ code: "LW_TOO_MANY_CONNECTIONS" });
    await app.run(({ state }) => void state.server.close({ deadlineMs: Infinity }));
    await stalled.readToEnd();
    await until(() => app.run(({ state }) => state.server.closed));
    expect(app.events("error").all).to.have.lengthOf(1);
    expect(await codeOf(load(app, filesOf(leaf)))).to.equal("LW_CLOSED");
  });

  it("disconnects a client whose records are corrupt", async () => {
    const app = await startEcho();
    const { socket } = await RawClient.connect(app.port);
    const relay = createServer((inner) =>
      inner
        .on("error", () => {})
        .pipe(socket)
        .pipe(inner),
    );
    afterTest(() => relay.close());
    await once(relay.listen(0, "127.0.0.1"), "listening");
    await expectEcho(await connectSecure(relay.address().port, leaf.root.cert));
    socket.unpipe();
    socket.write(Buffer.concat([Buffer.from("1703030020", "hex"), Buffer.alloc(32)]));
    await app.next("disconnect");
  });

  it("works in a bundle, which loads node-forge only when it is needed", async () => {
    const contents = `
      import { createSelfSignedCertificate } from "lacewing-ts";
      console.log(createSelfSignedCertificate().cert);`;
    const outfile = join(maker.folder, "app.cjs");
    const options = { bundle: true, platform: "node", logLevel: "error", outfile };
    await build({ ...options, stdin: { contents, resolveDir: ROOT } });
    expect(await run(process.execPath, [outfile])).to.include("BEGIN CERTIFICATE");
    const probe = 'require("lacewing-ts"); Object.keys(require.cache).join()';
    expect(await run(process.execPath, ["-p", probe], { cwd: ROOT })).to.not.include("node-forge");
  });
});

describe("A renewal", () => {
  beforeEach(setUp);
  const renewed = (options) => maker.leaf({ issuer: leaf.issuer, toDay: 90, ...options });

  it("by a call keeps connections and minVersion, and a bad one changes nothing (T5)", async () => {
    const app = await startEcho({ minVersion: "TLSv1.3" });
    const held = await app.secure();
    const next = renewed();
    const failure = (file) => codeOf(load(app, { file, keyFile: leaf.keyFile }));
    expect(await failure(maker.write(""))).to.equal("LW_BAD_CERTIFICATE");
    expect(await failure(next.fullChainFile)).to.equal("LW_KEY_MISMATCH");
    expect(await app.serves(leaf)).to.equal(true);
    await load(app, filesOf(next));
    expect(await app.serves(next)).to.equal(true);
    expect(await codeOf(app.secure({ maxVersion: "TLSv1.2" }))).to.include("PROTOCOL_VERSION");
    await expectEcho(held);
  });

  it("of watched files is reported once for each bad state, and taken when whole (T5)", async function () {
    this.timeout(40_000);
    const files = filesOf(leaf);
    const app = await startEcho({}, { ...files, watch: true });
    const held = await app.secure();
    const next = renewed();
    for (const [code, change] of [
      ["LW_BAD_CERTIFICATE", () => writeFileSync(files.file, "")],
      ["LW_BAD_CERTIFICATE", () => writeFileSync(files.file, next.fullChain.slice(0, -99))],
      ["LW_KEY_MISMATCH", () => appendFileSync(files.file, next.fullChain.slice(-99))],
    ]) {
      change();
      expect(await app.next("error")).to.include({ code });
      expect(await app.serves(leaf)).to.equal(true);
    }
    // No event marks a report that does not come; this is three looks at the files.
    await sleep(1500);
    writeFileSync(files.keyFile, next.key);
    await until(() => app.serves(next));
    await expectEcho(held);
    expect(app.events("error").all).to.have.lengthOf(3);
  });

  it("follows certbot's links, but not to an expired certificate", async () => {
    const app = await startEcho({}, maker.certbot("site", leaf));
    const watch = ({ state }, store) =>
      void state.server.loadSystemCertificate(store, "localhost", { watch: true });
    await app.run(watch, join(maker.folder, "live"));
    maker.certbot("site", renewed({ fromDay: -9, toDay: -2 }));
    expect(await app.next("error")).to.include({ code: "LW_CERTIFICATE_EXPIRED" });
    expect(await app.serves(leaf)).to.equal(true);
    const next = renewed();
    maker.certbot("site", next);
    const expiry = () => app.run(({ state }) => state.server.certificateExpiry);
    await until(async () => (await expiry()) === next.expiry.toISOString());
    expect(await app.serves(next)).to.equal(true);
  });
});
