import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect as connectHttp2 } from "node:http2";
import { connect, createServer } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { createSelfSignedCertificate, Server } from "lacewing-ts";
import { RelayClient, RelayServer } from "lacewing-ts/relay";
import { MODES, startWeb } from "../support/app.js";
import { CertificateMaker, connectSecure } from "../support/certificates.js";
import { afterTest } from "../support/cleanup.js";
import { ask } from "../support/https.js";
import { Mailbox, until } from "../support/mailbox.js";
import { run } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { RawClient } from "../support/sockets.js";

let maker, root, pump, server, errors;

const leafFor = (names, options) =>
  maker.leaf({
    name: "",
    altNames: names.replace(/\S+/g, "DNS:$&").replaceAll(" ", ","),
    issuer: root,
    ...options,
  });
const dataOf = ({ fullChain, key }) => ({ cert: fullChain, key });
const add = (...leaves) => leaves.forEach((leaf) => server.addCertificate(dataOf(leaf)));
const addFile = ({ fullChainFile, keyFile }, options) =>
  server.addCertificateFile(fullChainFile, { keyFile, ...options });
const dial = (servername, options, port = server.port) =>
  connectSecure(port, root.cert, { servername, rejectUnauthorized: false, ...options });
const serves = async (name, leaf, ...rest) =>
  (await dial(name, ...rest)).fingerprint === leaf.fingerprint;

async function expectServed(pairs, options) {
  for (const [name, leaf] of pairs) expect(await serves(name, leaf, options), name).to.equal(true);
}

function renew(old, next) {
  writeFileSync(old.fullChainFile, next.fullChain);
  writeFileSync(old.keyFile, next.key);
}

/** A port that passes a client's first message on as the pieces that `split` makes of it. */
async function splitting(split) {
  const proxy = createServer(async (inner) => {
    const outer = connect({ port: server.port, host: "127.0.0.1", noDelay: true });
    for (const socket of [inner, outer]) afterTest(() => socket.destroy());
    const [hello] = await once(inner, "data");
    inner.pause().on("error", () => {});
    for (const piece of split(hello)) {
      await new Promise((resolve) => outer.write(piece, resolve));
      await nextTurn();
    }
    inner.pipe(outer.on("error", () => {})).pipe(inner);
  });
  afterTest(() => void proxy.close());
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  return proxy.address().port;
}

describe("Certificates by name", () => {
  beforeEach(function () {
    maker = new CertificateMaker(this);
    root = maker.authority("Root");
    errors = new Mailbox();
    pump = createPump();
    server = new Server(pump).onError((error) => errors.put(error)).host(LOOPBACK);
    server.onConnect((client) => client.write("hi"));
    void pump.startEventLoop();
  });

  it("go by the exact name, then a wildcard of one label, then the default", async () => {
    const [fallback, exact, wild] = [
      leafFor("default.test own.a.test"),
      leafFor("WWW.a.test b.test"),
      leafFor("*.a.test", { toDay: 90 }),
    ];
    add(exact, wild);
    server.loadCertificate(dataOf(fallback));
    await expectServed([
      ["www.a.test", exact],
      ["WwW.A.tEsT", exact],
      ["www.a.test.", exact],
      ["b.test", exact],
      ["x.a.test", wild],
      ["X.a.test.", wild],
      ["own.a.test", fallback],
      ["a.test", fallback],
      ["x.y.a.test", fallback],
      [".a.test", fallback],
      ["xa.test", fallback],
      ["other.test", fallback],
      [undefined, fallback],
    ]);
    expect(errors.all).to.deep.equal([]);
  });

  it("need no default: the first stands in until one is loaded", async () => {
    const [a, b, fallback] = [leafFor("a.test"), leafFor("b.test", { toDay: 20 }), leafFor("c")];
    expect(server.certificateLoaded).to.equal(false);
    add(a, b);
    expect([server.certificateLoaded, server.certificateExpiry]).to.deep.equal([true, b.expiry]);
    const renewed = leafFor("a.test");
    add(renewed);
    await expectServed([
      [undefined, renewed],
      ["other.test", renewed],
    ]);
    server.loadCertificate(dataOf(fallback));
    await expectServed([
      [undefined, fallback],
      ["a.test", renewed],
      ["b.test", b],
    ]);
  });

  it("pass over an expired one while a wildcard is valid", async () => {
    const wild = leafFor("*.a.test");
    add(leafFor("www.a.test", { fromDay: -9, toDay: -1 }), wild);
    await expectServed([["www.a.test", wild]]);
    expect(await errors.next()).to.include({ code: "LW_CERTIFICATE_EXPIRED" });
  });

  it("are replaced by one for the same names, even one that ends sooner", async () => {
    const [old, next] = [leafFor("a.test b.test", { toDay: 90 }), leafFor("B.test a.test")];
    add(old);
    const held = await dial("a.test");
    add(next);
    const mismatched = () => server.addCertificate({ cert: old.cert, key: next.key });
    expect(thrownBy(mismatched).code).to.equal("LW_KEY_MISMATCH");
    await expectServed([
      ["a.test", next],
      ["b.test", next],
    ]);
    server.broadcast("!");
    expect(String(await held.read(3))).to.equal("hi!");
  });

  it("are replaced when their file is added again with other names", async () => {
    const [fallback, old, twin] = [
      leafFor("default.test"),
      leafFor("a.test gone.test", { toDay: 90 }),
      leafFor("a.test new.test", { toDay: 90 }),
    ];
    const next = leafFor("a.test new.test");
    server.loadCertificate(dataOf(fallback));
    addFile(old);
    add(twin);
    renew(old, next);
    addFile(old);
    await expectServed([
      ["a.test", next],
      ["new.test", next],
      ["gone.test", fallback],
    ]);
  });

  it("are each watched and renewed by themselves, also to other names", async () => {
    const [fallback, a, b] = ["default.test", "a.test gone.test", "b.test"].map((n) => leafFor(n));
    addFile(a, { watch: true });
    addFile(b, { watch: true });
    server.loadCertificateFile(fallback.fullChainFile, { keyFile: fallback.keyFile, watch: true });
    const [nextA, nextFallback] = [leafFor("a.test new.test"), leafFor("default.test")];
    renew(a, nextA);
    renew(fallback, nextFallback);
    writeFileSync(b.fullChainFile, "");
    expect((await errors.next()).message)
      .to.include(b.fullChainFile)
      .and.include("stays");
    await until(async () => (await serves("new.test", nextA)) && serves(undefined, nextFallback));
    await expectServed([
      ["a.test", nextA],
      ["gone.test", nextFallback],
      ["b.test", b],
    ]);
    expect(errors.all).to.have.lengthOf(1);
  });

  it("stop following the file of one that was replaced", async () => {
    const [a, witness, replacement] = ["a.test", "b.test", "a.test"].map((name) => leafFor(name));
    addFile(a, { watch: true });
    addFile(witness, { watch: true });
    add(replacement);
    const next = leafFor("b.test");
    renew(a, leafFor("a.test", { toDay: 90 }));
    renew(witness, next);
    await until(() => serves("b.test", next));
    await expectServed([["a.test", replacement]]);
  });

  const ONLY = {
    "TLSv1.3": [{ sigalgs: "rsa_pss_rsae_sha256" }, { sigalgs: "ecdsa_secp256r1_sha256" }],
    "TLSv1.2": [
      { ciphers: "ECDHE-RSA-AES128-GCM-SHA256" },
      { ciphers: "ECDHE-ECDSA-AES128-GCM-SHA256" },
    ],
  };
  for (const [maxVersion, [onlyRsa, onlyEcdsa]] of Object.entries(ONLY)) {
    it(`serve RSA and ECDSA for one name, each with its chain (${maxVersion})`, async () => {
      const issued = (keyType) =>
        leafFor("a.test", { keyType, issuer: maker.authority(keyType, { issuer: root }) });
      const [rsa, ecdsa, next] = ["rsa", "ec", "ec"].map(issued);
      const strict = { maxVersion, rejectUnauthorized: true };
      add(rsa, ecdsa);
      await expectServed([["a.test", rsa]], { ...strict, ...onlyRsa });
      await expectServed([["a.test", ecdsa]], { ...strict, ...onlyEcdsa });
      add(next);
      await expectServed([["a.test", rsa]], { ...strict, ...onlyRsa });
      await expectServed([["a.test", next]], { ...strict, ...onlyEcdsa });
    });

    it(`never give the default for its kind of key (${maxVersion})`, async () => {
      const [rsa, ecdsa] = [leafFor("a.test", { keyType: "rsa" }), leafFor("b.test")];
      for (const [fallback, named, name] of [
        [rsa, ecdsa, "b.test"],
        [ecdsa, rsa, "a.test"],
      ]) {
        server.loadCertificate(dataOf(fallback));
        add(named);
        await expectServed([[name, named]], { maxVersion });
      }
    });

    it(`resume a session only under the certificate that began it (${maxVersion})`, async () => {
      const [a, b] = [leafFor("a.test"), leafFor("b.test")];
      add(a, b);
      const first = await dial("a.test", { maxVersion });
      await first.read(2);
      const options = { maxVersion, session: first.socket.getSession() };
      expect((await dial("a.test", options)).socket.isSessionReused()).to.equal(true);
      const other = await dial("b.test", options);
      expect([other.socket.isSessionReused(), other.fingerprint]).to.eql([false, b.fingerprint]);
    });
  }

  it("are found in a first message that comes in pieces", async () => {
    const named = leafFor("a.test");
    server.loadCertificate(dataOf(leafFor("default.test")));
    add(named);
    const bytes = (buffer) => [...buffer].map((byte) => Buffer.of(byte));
    const records = (hello) =>
      bytes(hello.subarray(5)).map((byte) => Buffer.of(0x16, 3, 1, 0, 1, byte[0]));
    for (const split of [bytes, records, (hello) => [Buffer.concat(records(hello))]]) {
      const client = await dial("a.test", {}, await splitting(split));
      expect([client.fingerprint, String(await client.read(2))]).to.eql([named.fingerprint, "hi"]);
    }
  });

  it("do not wait for the rest of what can be no first message", async () => {
    add(leafFor("a.test"));
    for (const hex of ["16ffff1000", "160301ffff", "16030100040200ff00", "160301000401ffffff"]) {
      (await RawClient.connect(server.port)).write(Buffer.from(hex, "hex"));
      expect(await errors.next(), hex).to.include({ code: "LW_TLS_HANDSHAKE" });
    }
  });

  it("can come from a PFX that only OpenSSL opens", async () => {
    const leaf = leafFor("a.test");
    const pfx = maker.pfx(leaf, "pw", "-keypbe camellia-128-cbc -certpbe camellia-128-cbc");
    add(leafFor("b.test"));
    server.addCertificate({ pfx, passphrase: "pw" });
    await expectServed([["a.test", leaf]]);
    const rsa = leafFor("a.test", { keyType: "rsa" });
    add(rsa);
    const [onlyRsa, onlyEcdsa] = ONLY["TLSv1.3"];
    await expectServed([["a.test", rsa]], onlyRsa);
    await expectServed([["a.test", leaf]], onlyEcdsa);
  });

  it("refuse a wrong call, and say which", async () => {
    const { cert, key } = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });
    for (const [call, code, words] of [
      [() => server.addCertificate({ cert, key }), "LW_BAD_CERTIFICATE", "no host name"],
      [() => server.addCertificate(cert), "LW_INVALID_ARGUMENT", "addCertificate takes"],
      [() => server.addCertificateFile(key), "LW_INVALID_ARGUMENT", "Use addCertificate."],
      [() => server.addCertificateFile("a", { key }), "LW_INVALID_ARGUMENT", "addCertificateFile"],
    ]) {
      expect(thrownBy(call)).to.include({ code }).and.property("message").to.include(words);
    }
    expect(server.certificateLoaded).to.equal(false);
    await server.close();
    expect(thrownBy(() => add(leafFor("a.test"))).code).to.equal("LW_CLOSED");
  });

  it("serve a relay's clients", async () => {
    const [a, b] = [leafFor("a.test"), leafFor("*.b.test")];
    const relay = new RelayServer(pump).addCertificate(dataOf(a));
    relay.addCertificateFile(b.fullChainFile, { keyFile: b.keyFile }).hostWebSocketSecure(LOOPBACK);
    for (const serverName of ["a.test", "eu.b.test"]) {
      const url = `wss://127.0.0.1:${relay.webSocketPortSecure}`;
      await new Promise((resolve, reject) => {
        const client = new RelayClient(pump).onConnect(resolve).onError(reject);
        client.connectWebSocket(url, { ca: root.cert, serverName });
      });
    }
    expect(relay.clients).to.have.lengthOf(2);
  });

  for (const mode of MODES) {
    it(`serve curl and Node over HTTP/1.1 and HTTP/2 (${mode})`, async function () {
      const curl = requireProgram(this, "curl");
      const app = await startWeb(
        (web, _, certificates) => {
          for (const data of certificates) web.addCertificate(data);
          web.onGet((request) => request.write(request.hostname));
        },
        { mode, argument: [leafFor("a.test"), leafFor("*.b.test")].map(dataOf) },
      );
      const host = ({ state }, where) => state.web.hostSecure(where).portSecure;
      const port = await app.run(host, LOOPBACK);
      for (const name of ["a.test", "www.b.test"]) {
        for (const version of ["1.1", "2"]) {
          const output = await run(curl, [
            ...["-sS", "--noproxy", "*", "--cacert", root.certFile, `--http${version}`],
            ...["--resolve", `${name}:${port}:127.0.0.1`, "-w", " %{http_version}"],
            `https://${name}:${port}/`,
          ]);
          expect(output).to.equal(`${name} ${version}`);
        }
        const options = { ca: root.cert, servername: name };
        const session = connectHttp2(`https://127.0.0.1:${port}`, options);
        afterTest(() => session.on("error", () => {}).destroy());
        expect((await ask(session, "/", { ":authority": name })).text).to.equal(name);
      }
      expect(app.events("error").all).to.deep.equal([]);
    });
  }
});
