import { once } from "node:events";
import { connect } from "node:tls";
import { expect } from "chai";
import { CertificateMaker } from "../support/certificates.js";
import { afterTest } from "../support/cleanup.js";
import { skip } from "../support/platform.js";
import { ROOT, start } from "../support/processes.js";
import { requireNode } from "../support/programs.js";
import { startPeer } from "../support/websocket.js";

const PRELUDE = `
  import tls from "node:tls";
  import { Client, EventPump, ThreadPool, Webserver, WebSocketClient } from "lacewing-ts";
  import attempt from "./test/pump/restricted-job.js";
  const pump = new EventPump();
  pump.startEventLoop();
  const outcomeOf = (client) => new Promise((resolve) =>
    client.onConnect(() => resolve("done")).onError((error) => resolve(error.code)));
  const dial = async (port) => console.log(JSON.stringify({
    node: await attempt(["connect", port]),
    client: await outcomeOf(new Client(pump).connectSecure("127.0.0.1", port)),
    webSocket: await outcomeOf(new WebSocketClient(pump).connect("wss://127.0.0.1:" + port)),
    job: await new ThreadPool(pump, "test/pump/restricted-job.js").run(["connect", port]),
  }));`;
const ALL = ["node", "client", "webSocket", "job"];

/** Gives a function that awaits the next value that the module prints. */
function run(source, { node = process.execPath, flags = [], env } = {}) {
  const args = [...flags, "--input-type=module", "-e", PRELUDE + source];
  const { lines } = start(node, args, { cwd: ROOT, env });
  return async () => JSON.parse(await lines.next());
}

const connected = (outcomes) => ALL.filter((who) => outcomes[who] === "done");

async function startServer(test, options) {
  const { fullChain: cert, key, root } = new CertificateMaker(test).leaf();
  const { port } = await startPeer({ certificate: { cert, key, ...options } });
  return { port, root };
}

describe("The process's trust store", () => {
  it("refuses an unknown authority on every thread", async function () {
    const { port } = await startServer(this);
    const outcomes = await run(`dial(${port});`)();
    expect(connected(outcomes)).to.eql([]);
    expect(outcomes.client).to.equal("LW_CERTIFICATE_REJECTED");
  });

  for (const [how, version, optionsFor] of [
    ["NODE_EXTRA_CA_CERTS", "20", (file) => ({ env: { NODE_EXTRA_CA_CERTS: file } })],
    [
      "--use-openssl-ca",
      "20",
      (file) => ({ flags: ["--use-openssl-ca"], env: { SSL_CERT_FILE: file } }),
    ],
    [
      "--use-system-ca",
      "22.15",
      (file) => ({ flags: ["--use-system-ca"], env: { SSL_CERT_FILE: file } }),
    ],
    [
      "NODE_USE_SYSTEM_CA",
      "24.6",
      (file) => ({ env: { NODE_USE_SYSTEM_CA: "1", SSL_CERT_FILE: file } }),
    ],
  ]) {
    it(`holds on every thread with ${how}`, async function () {
      if (/system/i.test(how) && process.platform !== "linux") {
        skip(this, "only on Linux is the system's store a file that a test can replace");
      }
      const node = requireNode(this, version);
      const { port, root } = await startServer(this);
      const next = run(`dial(${port});`, { node, ...optionsFor(root.certFile) });
      expect(connected(await next())).to.eql(ALL);
    });
  }

  it("is followed as the application widens and narrows it", async function () {
    const node = requireNode(this, "24.5");
    const { port, root } = await startServer(this);
    const next = run(
      `for (const list of [tls.rootCertificates, [${JSON.stringify(root.cert)}], []]) {
        tls.setDefaultCACertificates(list);
        await dial(${port});
      }`,
      { node },
    );
    expect([await next(), await next(), await next()].map(connected)).to.eql([[], ALL, []]);
  });
});

describe("The process's TLS settings", () => {
  const [AES_128, AES_256] = ["TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384"];

  for (const [flag, refused, allowed] of [
    ["--tls-min-v1.3", { maxVersion: "TLSv1.2" }, { minVersion: "TLSv1.3" }],
    ["--tls-max-v1.2", { minVersion: "TLSv1.3" }, { maxVersion: "TLSv1.2" }],
    [`--tls-cipher-list=${AES_256}`, { ciphers: AES_128 }, { ciphers: AES_256 }],
  ]) {
    it(`bind clients and jobs with ${flag}`, async function () {
      for (const [options, expected] of [
        [refused, []],
        [allowed, ALL],
      ]) {
        const { port, root } = await startServer(this, options);
        const env = { NODE_EXTRA_CA_CERTS: root.certFile };
        expect(connected(await run(`dial(${port});`, { flags: [flag], env })())).to.eql(expected);
      }
    });

    it(`bind servers with ${flag}`, async function () {
      const { fullChain: cert, key, root } = new CertificateMaker(this).leaf();
      const port = await run(
        `const web = new Webserver(pump).loadCertificate(${JSON.stringify({ cert, key })});
        web.hostSecure({ localPort: 0, localAddress: "127.0.0.1" });
        console.log(String(web.portSecure));`,
        { flags: [flag] },
      )();
      const shakeHands = (options) => {
        const socket = connect({ port, host: "127.0.0.1", ca: root.cert, ...options });
        afterTest(() => socket.destroy());
        return once(socket, "secureConnect").then(
          () => "done",
          (error) => error.code,
        );
      };
      expect(await shakeHands(allowed)).to.equal("done");
      expect(await shakeHands(refused)).to.match(/^ERR_SSL_/);
    });
  }

  it("cannot take the library's own clients below TLS 1.2", async function () {
    const ciphers = "DEFAULT:@SECLEVEL=0";
    const old = { minVersion: "TLSv1.1", maxVersion: "TLSv1.1", ciphers };
    const { port, root } = await startServer(this, old);
    const flags = ["--tls-min-v1.1", `--tls-cipher-list=${ciphers}`];
    const next = run(`dial(${port});`, { flags, env: { NODE_EXTRA_CA_CERTS: root.certFile } });
    expect(connected(await next())).to.eql(["node", "job"]);
  });
});
