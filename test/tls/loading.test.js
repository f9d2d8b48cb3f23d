import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createSelfSignedCertificate, Server } from "lacewing-ts";
import { App } from "../support/app.js";
import { CertificateMaker, connectSecure } from "../support/certificates.js";
import { IS_WINDOWS, skip } from "../support/platform.js";
import { run } from "../support/processes.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { startServer } from "../support/tcp.js";

let maker, server;

function setUp() {
  maker = new CertificateMaker(this);
  server = new Server(createPump()).host(LOOPBACK);
}

/** Checks that a client which trusts only the root is shown `leaf`. The pump is never turned. */
async function expectToServe(leaf, label, options) {
  const client = await connectSecure(server.port, leaf.root.cert, options);
  expect(client.fingerprint, label).to.equal(leaf.fingerprint);
  expect(server.certificateExpiry, label).to.deep.equal(leaf.expiry);
}

/** The common names of the chain, in the order in which they are sent. */
async function sentNames() {
  const output = await run("openssl", ["s_client", "-connect", `127.0.0.1:${server.port}`]);
  return [...output.matchAll(/^ *\d s:CN ?= ?(.*)$/gm)].map((match) => match[1]);
}

function expectRefusal(work, code, ...words) {
  const error = thrownBy(work);
  expect(error.code, error.message).to.equal(code);
  for (const word of words) expect(error.message).to.include(word);
  return error;
}

describe("A PFX", () => {
  beforeEach(setUp);

  for (const [keyType, issuerType, pss] of [
    ["rsa", "rsa"],
    ["ec", "ec"],
    ["rsa", "ec"],
    ["rsa", "rsa", true],
    ["ed25519", "ec"],
  ]) {
    it(`loads under RC2, with an ${keyType} key and an ${issuerType}${pss ? "-pss" : ""} issuer (T1)`, async () => {
      const root = maker.authority("Root");
      const issuer = maker.authority("Issuer", { issuer: root, keyType: issuerType });
      const leaf = maker.leaf({ keyType, issuer, pss });
      server.loadCertificateFile(maker.write(maker.pfx(leaf, "x", "-legacy")), { passphrase: "x" });
      await expectToServe(leaf);
    });
  }

  for (const [cipher, flags] of Object.entries({
    RC2: "-legacy",
    "3DES": "-legacy -descert",
    AES: "",
    "Camellia, which only Node opens,": "-certpbe camellia-128-cbc -keypbe camellia-128-cbc",
  })) {
    it(`under ${cipher} takes any password or none, and names a wrong one (T2)`, async () => {
      const leaf = maker.leaf();
      for (const passphrase of ["pässwörd", "密码 🔑", undefined]) {
        const pfx = maker.pfx(leaf, passphrase ?? "", flags);
        server.loadCertificate({ pfx, passphrase });
        await expectToServe(leaf, passphrase);
        const load = (passphrase) => () => server.loadCertificate({ pfx, passphrase });
        expectRefusal(load("other"), "LW_BAD_PASSPHRASE", "wrong password");
        if (passphrase) expectRefusal(load(), "LW_BAD_PASSPHRASE", "passphrase option");
      }
    });
  }

  it("has its chain put in order, also when it comes as base64", async () => {
    const pfx = maker.pfx(maker.leaf(), "pässwörd").toString("base64");
    server.loadCertificate({ pfx, passphrase: "pässwörd" });
    expect(await sentNames()).to.deep.equal(["localhost", "Issuer", "Root"]);
  });

  it("is refused if it is cut off, or has no key", () => {
    const leaf = maker.leaf();
    const load = (pfx) => () => server.loadCertificate({ pfx });
    expectRefusal(load(maker.pfx(leaf, "").subarray(0, 500)), "LW_BAD_CERTIFICATE", "damaged");
    expectRefusal(load(maker.pfx(leaf, "", "-nokeys")), "LW_BAD_CERTIFICATE", "no private key");
  });
});

describe("PEM and DER", () => {
  beforeEach(setUp);

  it("load however an editor, a shell or a secret store has spelled them (T3)", async () => {
    const leaf = maker.leaf();
    const pem = leaf.key + leaf.fullChain;
    const utf16 = (text) => Buffer.from(text, "utf16le");
    for (const [label, data] of Object.entries({
      "key first": pem,
      "key last": leaf.fullChain + leaf.key,
      "BOM and CRLF": `\ufeff${pem.replaceAll("\n", "\r\n")}`,
      "CR alone": pem.replaceAll("\n", "\r"),
      "UTF-16": utf16(`\ufeff${pem}`),
      "UTF-16BE, unmarked": utf16(pem).swap16(),
      "UTF-16 appended to UTF-8": Buffer.concat([Buffer.from(leaf.key), utf16(leaf.fullChain)]),
      "literal \\n": JSON.stringify(pem),
      "escaped slashes": JSON.stringify(pem).replaceAll("/", "\\/"),
      joined: pem.replaceAll("-\n-", "--"),
      indented: pem.replaceAll("\n", "\n\t "),
      "one line": pem.replaceAll("\n", " "),
      "no-break spaces": pem.replaceAll(" ", "\u00a0"),
      commented: `0 s:CN = x\n-----\n${pem}# Ende für heute`,
      base64: Buffer.from(pem).toString("base64"),
    })) {
      server.loadCertificateFile(maker.write(data));
      await expectToServe(leaf, label);
    }
  });

  for (const keyType of ["rsa", "ec"]) {
    it(`load with an ${keyType} key in each of its forms`, async () => {
      const leaf = maker.leaf({ keyType });
      const der = ({ certFile }) => maker.openssl("x509 -outform DER -in", certFile);
      const cert = Buffer.concat([der(leaf.issuer), der(leaf)]);
      for (const command of [
        "pkey -traditional",
        "pkey -outform DER",
        "pkcs8 -topk8 -nocrypt -outform DER",
        "pkey -aes256 -passout pass:sésame",
        "pkey -traditional -aes128 -passout pass:sésame",
        "pkcs8 -topk8 -outform DER -passout pass:sésame",
      ]) {
        const key = maker.openssl(command, "-in", leaf.keyFile);
        server.loadCertificate({ cert, key, passphrase: "sésame" });
        await expectToServe(leaf, command);
        for (const passphrase of command.includes("pass:") ? ["other", undefined] : []) {
          const load = () => server.loadCertificate({ cert, key, passphrase });
          expectRefusal(load, "LW_BAD_PASSPHRASE", "option key");
        }
      }
    });
  }

  it("are refused with the file's name and what it holds (T3)", () => {
    const leaf = maker.leaf();
    for (const [holds, data] of [
      ["empty", ""],
      ["no PEM block", "hello there\n"],
      ["a web page", "<!DOCTYPE html><title>404</title>"],
      ["binary data", Buffer.from("PK\x03\x04")],
      ["signing request", readFileSync(leaf.requestFile)],
      ["PUBLIC KEY", maker.openssl("pkey -pubout -in", leaf.keyFile)],
      ["pkcs7", maker.openssl("crl2pkcs7 -nocrl -certfile", leaf.certFile)],
      ["pkcs7", maker.openssl("crl2pkcs7 -nocrl -outform DER -certfile", leaf.certFile)],
      ["no private key", leaf.fullChain],
      ["no certificate", leaf.key],
      ["cut off", leaf.key + leaf.fullChain.slice(0, -100)],
      ["cut off", `${leaf.key}${leaf.cert}-----BE`],
      ["damaged", leaf.key + leaf.cert.replace(/\n.{20}/, "\n")],
    ]) {
      const file = maker.write(data);
      expectRefusal(() => server.loadCertificateFile(file), "LW_BAD_CERTIFICATE", file, holds);
    }
    expectRefusal(() => server.loadCertificateFile(join(maker.folder, "no")), "ENOENT", "path");
    expectRefusal(() => server.loadCertificateFile(maker.folder), "LW_BAD_CERTIFICATE");
    expect([server.certificateLoaded, server.certificateExpiry]).to.deep.equal([false, undefined]);
  });

  it("have the leaf found by its key and sent first, without strangers or repeats (T4)", async () => {
    const leaf = maker.leaf({ keyType: "rsa" });
    const cert = [leaf.root, maker.authority("Issuer"), leaf.issuer, leaf, leaf.issuer]
      .map(({ cert }) => cert)
      .join("");
    server.loadCertificate({ cert, key: leaf.key });
    await expectToServe(leaf);
    expect(await sentNames()).to.deep.equal(["localhost", "Issuer", "Root"]);
  });

  it("fail at load with a key that is foreign, of any type, or too weak (T4)", () => {
    const { fullChain: cert, issuer } = maker.leaf();
    for (const keyType of ["ec", "rsa"]) {
      const { key } = maker.leaf({ keyType, issuer });
      expectRefusal(() => server.loadCertificate({ cert, key }), "LW_KEY_MISMATCH", "localhost");
    }
    const weak = maker.leaf({ keyType: "rsa512", issuer });
    const load = () => server.loadCertificate({ cert: weak.cert, key: weak.key });
    expectRefusal(load, "LW_BAD_CERTIFICATE", "2048");
  });

  it("are chosen among by commonName", async () => {
    const [a, b] = ["a.test", "b.test"].map((name) => maker.leaf({ name }));
    const file = maker.write(a.key + a.fullChain + b.key + b.fullChain);
    server.loadCertificateFile(file, { commonName: "B.test" });
    await expectToServe(b);
    const load = () => server.loadCertificateFile(file, { commonName: "c.test" });
    expectRefusal(load, "LW_CERTIFICATE_NOT_FOUND", "c.test", "a.test");
  });

  it("load outside their dates, which is reported", async () => {
    const app = await startServer();
    for (const [code, dates] of [
      ["LW_CERTIFICATE_EXPIRED", { fromDay: -9, toDay: -2 }],
      ["LW_CERTIFICATE_NOT_YET_VALID", { fromDay: 2 }],
    ]) {
      const { cert, key } = maker.leaf(dates);
      const load = ({ state }, data) => state.server.loadCertificate(data).certificateLoaded;
      expect(await app.run(load, { cert, key })).to.equal(true);
      expect(await app.next("error")).to.include({ code });
    }
  });

  it("are not quoted by the error for a wrong call", () => {
    const { cert, key } = createSelfSignedCertificate();
    for (const call of [
      () => server.loadCertificate(key),
      () => server.loadCertificate(),
      () => server.loadCertificate({ key }),
      () => server.loadCertificate({ cert, pfx: key }),
      () => server.loadCertificate({ cert, key, passphrase: 1234 }),
      () => server.loadCertificateFile("cert.pem", { keyFile: key }),
      () => server.loadCertificateFile("cert.pem", { key }),
      () => server.loadSystemCertificate(maker.folder, "a.test", "Elsewhere"),
      () => new Server(createPump(), { minVersion: "TLSv1" }),
    ]) {
      expect(expectRefusal(call, "LW_INVALID_ARGUMENT").message).to.not.match(/BEGIN|1234/);
    }
  });
});

describe("loadSystemCertificate", () => {
  beforeEach(setUp);

  it("finds a valid certificate in certbot's folder by any of its names", async () => {
    const issuer = maker.authority("Issuer", { issuer: maker.authority("Root") });
    const exact = maker.leaf({ issuer, name: "www.a.test" });
    const wildcard = maker.leaf({ issuer, name: "", altNames: "DNS:*.a.test", toDay: 60 });
    maker.certbot("1", maker.leaf({ issuer, name: "www.a.test", fromDay: -9, toDay: -2 }));
    maker.certbot("2", wildcard);
    maker.certbot("3", exact);
    maker.write("junk", "live/broken.pem");
    const store = join(maker.folder, "live");
    server.loadSystemCertificate(store, "www.a.test", "LocalMachine");
    await expectToServe(exact);
    server.loadSystemCertificate(store, "mail.a.test");
    await expectToServe(wildcard, "wildcard", { servername: "mail.a.test" });
    const load = () => server.loadSystemCertificate(store, "b.test");
    expectRefusal(load, "LW_CERTIFICATE_NOT_FOUND", store, "www.a.test", "broken.pem");
  });

  it("joins a certificate, its issuer and its key from separate files", async () => {
    const leaf = maker.leaf();
    const store = join(maker.folder, "ssl");
    for (const name of ["certs", "private"]) mkdirSync(join(store, name), { recursive: true });
    maker.write(leaf.cert, "ssl/certs/site.crt");
    maker.write(leaf.issuer.cert, "ssl/certs/issuer.crt");
    const load = () => server.loadSystemCertificate(store, "localhost");
    expectRefusal(load, "LW_CERTIFICATE_NOT_FOUND", "no private key");
    maker.write(leaf.key, "ssl/private/site.key");
    load();
    await expectToServe(leaf);
  });

  it("gives a stand-in for PowerShell the names as data, and reads its answers", async function () {
    if (IS_WINDOWS) skip(this, "the stand-in is a Unix script");
    const leaf = maker.leaf();
    const folder = join(maker.folder, "System32/WindowsPowerShell/v1.0");
    mkdirSync(folder, { recursive: true });
    const script = `#!/bin/sh
      cd "$SystemRoot"
      case "$LACEWING_NAME" in missing) exit 3;; locked) exit 4;; esac
      printf '%s\\n' "$LACEWING_STORE" "$LACEWING_NAME" "$LACEWING_LOCATION" "$4" > given
      openssl pkcs12 -export -in '${leaf.fullChainFile}' -inkey '${leaf.keyFile}' \\
        -passout env:LACEWING_PASSWORD | openssl base64`;
    writeFileSync(join(folder, "powershell.exe"), script, { mode: 0o755 });
    const app = new App({ env: { SystemRoot: maker.folder } });
    const load = ({ pump }, name) => {
      Object.defineProperty(process, "platform", { value: "win32" });
      return new Server(pump).loadSystemCertificate("MY", name, "LocalMachine").certificateExpiry;
    };
    expect(await app.run(load, "O'Hara $x")).to.equal(leaf.expiry.toISOString());
    const given = readFileSync(join(maker.folder, "given"), "utf8").split("\n");
    expect(given.slice(0, 3)).to.deep.equal(["MY", "O'Hara $x", "LocalMachine"]);
    expect(Buffer.from(given[3], "base64").toString("utf16le")).to.not.include("Hara");
    const codeFor = (name) => app.run(load, name).catch(({ code }) => code);
    expect(await codeFor("missing")).to.equal("LW_CERTIFICATE_NOT_FOUND");
    expect(await codeFor("locked")).to.equal("LW_CERTIFICATE_STORE");
  });
});

describe("createSelfSignedCertificate", () => {
  beforeEach(setUp);

  it("is accepted, once trusted, by Node and by OpenSSL's strict rules, for its hosts alone", async () => {
    const hosts = ["localhost", "*.bücher.test", "127.0.0.1", "[::1]", "64:ff9b::1.2.3.4"];
    const made = createSelfSignedCertificate({ hosts });
    server.loadCertificate(made);
    await connectSecure(server.port, made.cert, { servername: "a.xn--bcher-kva.test" });
    const other = connectSecure(server.port, made.cert, { servername: "other.test" });
    expect(await other.catch(({ code }) => code)).to.equal("ERR_TLS_CERT_ALTNAME_INVALID");
    const file = maker.write(made.cert);
    for (const ip of ["127.0.0.1", "::1", "64:ff9b::102:304"]) {
      maker.openssl(`verify -x509_strict -purpose sslserver -verify_ip ${ip} -CAfile`, file, file);
    }
  });

  it("refuses what is no list of hosts", () => {
    for (const hosts of [[], "a", [""], ["a:443"], ["https://a"], ["a/b"], ["a b"], ["a.*"], [1]]) {
      expectRefusal(() => createSelfSignedCertificate({ hosts }), "LW_INVALID_ARGUMENT");
    }
  });
});
