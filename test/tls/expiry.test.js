import { X509Certificate } from "node:crypto";
import { expect } from "chai";
import { Server } from "lacewing-ts";
import { MODES } from "../support/app.js";
import { CertificateMaker } from "../support/certificates.js";
import { ROOT, run } from "../support/processes.js";
import { createPump } from "../support/pump.js";
import { startServer } from "../support/tcp.js";

const SECOND = 1 / 86_400;
let maker, issuer;

function certificate(name, fromDay, toDay) {
  const { cert, key } = maker.leaf({ name, issuer, fromDay, toDay });
  return { cert, key };
}

/** A server in this process. `codes()` ticks, and gives what has been reported since the last time. */
function localServer() {
  const pump = createPump();
  const errors = [];
  const server = new Server(pump).onError(({ code }) => errors.push(code));
  const codes = () => {
    pump.tick({ waitMs: 20 });
    return errors.splice(0);
  };
  return { server, codes };
}

describe("A certificate near its end", () => {
  beforeEach(function () {
    maker = new CertificateMaker(this);
    issuer = maker.authority("Root");
  });

  it("is reported while running, then at its end, and not once renewed, in every mode", async function () {
    this.timeout(60_000);
    const apps = await Promise.all(MODES.map((mode) => startServer(undefined, { mode })));
    const lasting = certificate("renewed.test", -1, 400);
    // Each lives for 12 seconds, of which a sixth is 2.
    const [renewed, fallback, named] = ["renewed.test", "default.test", "named.test"].map((name) =>
      certificate(name, -7 * SECOND, 5 * SECOND),
    );
    const watch = async (app) => {
      await app.run(
        ({ state: { server } }, [fallback, ...added]) => {
          server.loadCertificate(fallback);
          for (const data of added) server.addCertificate(data);
        },
        [fallback, named, renewed, lasting],
      );
      await app.next("error");
      expect(Date.now()).to.be.at.least(
        Date.parse(new X509Certificate(fallback.cert).validTo) - 2000,
      );
      await app.events("error").take(3);
      await app.caughtUp();
      const about = (name) =>
        app
          .events("error")
          .all.flatMap(({ code, message }) => (message.includes(name) ? code : []));
      const both = ["LW_CERTIFICATE_EXPIRING", "LW_CERTIFICATE_EXPIRED"];
      expect(["default", "named", "renewed"].map(about)).to.deep.equal([both, both, []]);
    };
    await Promise.all(apps.map(watch));
  });

  it("is one with a sixth of its life left, and 30 days at most", () => {
    const { server, codes } = localServer();
    for (const [fromDay, toDay, isNear] of [
      [-74, 16, false],
      [-76, 14, true],
      [-4.9, 1.1, false],
      [-5.1, 0.9, true],
      [-334, 31, false],
      [-336, 29, true],
      [-1, 3650, false],
    ]) {
      server.loadCertificate(certificate("a.test", fromDay, toDay));
      expect(codes(), `${toDay}`).to.deep.equal(isNear ? ["LW_CERTIFICATE_EXPIRING"] : []);
    }
  });

  it("is reported once though it is loaded again, and each of many is", () => {
    const { server, codes } = localServer();
    const all = Array.from({ length: 12 }, (_, index) => certificate(`${index}.test`, -89, 1));
    for (const count of [12, 0]) {
      for (const data of all) server.addCertificate(data);
      expect(codes()).to.deep.equal(Array(count).fill("LW_CERTIFICATE_EXPIRING"));
    }
  });

  it("is not reported by a server that has been closed", async () => {
    const { server, codes } = localServer();
    await server.loadCertificate(certificate("a.test", -89, 1)).close();
    expect(codes()).to.deep.equal([]);
  });

  it("is awaited without keeping the process alive", async () => {
    const program = `
      import { EventPump, Server } from "lacewing-ts";
      const pump = new EventPump();
      new Server(pump).addCertificate(${JSON.stringify(certificate("a.test", -1, 90))});
      pump.tick();
      process.on("exit", () => console.log("ended"));`;
    const args = ["--input-type=module", "-e", program];
    expect(await run(process.execPath, args, { cwd: ROOT })).to.equal("ended");
  });
});
