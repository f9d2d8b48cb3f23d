import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createReadStream, createWriteStream, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { finished, pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { expect } from "chai";
import { Client, createSelfSignedCertificate, Server, toDuplex } from "lacewing-ts";
import { scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { listen } from "../support/tcp.js";

const MiB = 1 << 20;

function turningPump() {
  const pump = createPump();
  pump.startEventLoop();
  return pump;
}

async function connectDuplex(clientOptions, options) {
  const [pump, { port, peers }] = [turningPump(), await listen()];
  const client = new Client(pump, clientOptions).connect("127.0.0.1", port);
  const duplex = toDuplex(client, options);
  const peer = await peers.next();
  await until(() => client.connected);
  return { pump, client, duplex, peer };
}

describe("toDuplex", () => {
  for (const [secure, size] of [
    [false, 6 * MiB],
    [true, 6 * MiB],
    [true, 0],
  ]) {
    it(`pipes ${size} bytes from a file, through a server, to a file${secure ? ", over TLS" : ""}`, async () => {
      const [pump, folder, bytes] = [turningPump(), scratchFolder(), randomBytes(size)];
      writeFileSync(join(folder, "in"), bytes);
      const certificate = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });
      const server = new Server(pump);
      if (secure) server.loadCertificate(certificate);
      const served = new Promise((resolve) => {
        server.host(LOOPBACK).onConnect((client) => {
          const duplex = toDuplex(client);
          resolve(pipeline(duplex, createGzip({ level: 0 }), duplex));
        });
      });
      const client = new Client(pump);
      if (secure) client.connectSecure("127.0.0.1", server.port, { ca: certificate.cert });
      else client.connect("127.0.0.1", server.port);
      const duplex = toDuplex(client);
      const [input, output] = [
        createReadStream(join(folder, "in")),
        createWriteStream(join(folder, "out")),
      ];
      await Promise.all([pipeline(input, duplex, createGunzip(), output), served]);
      expect(readFileSync(join(folder, "out")).equals(bytes)).to.equal(true);
      await until(() => pump.stats().connections === 0);
    });
  }

  it("holds a source back while the peer does not read", async () => {
    const { client, duplex, peer } = await connectDuplex();
    peer.socket.pause();
    const piped = pipeline(Readable.from(Array(640).fill(Buffer.alloc(65_536))), duplex);
    await until(() => client.queued > 0 && duplex.writableNeedDrain);
    expect(client.queued).to.be.below(MiB);
    peer.socket.resume();
    await piped;
    expect(await peer.readToEnd()).to.have.length(40 * MiB);
  });

  it("holds the peer back while nothing reads, and closes after its end", async () => {
    const { client, duplex, peer } = await connectDuplex();
    peer.socket.end(Buffer.alloc(20 * MiB));
    await until(() => client.paused);
    expect(duplex.readableLength).to.be.below(MiB);
    let bytes = 0;
    await finished(duplex.on("data", (chunk) => (bytes += chunk.length)));
    expect(bytes).to.equal(20 * MiB);
    await peer.readToEnd();
  });

  it("keeps messages apart, and with allowHalfOpen writes after the peer's end", async () => {
    const { duplex, peer } = await connectDuplex({ framing: "lines" }, { allowHalfOpen: true });
    const lines = [];
    peer.socket.end("a\n\nb\n");
    await once(
      duplex.on("data", (line) => lines.push(`${line}`)),
      "end",
    );
    expect(lines).to.deep.equal(["a", "", "b"]);
    duplex.end("late");
    expect(`${await peer.readToEnd()}`).to.equal("late\n");
  });

  it("fails at a reset and at the pump's close, even with nobody listening", async () => {
    for (const cut of [
      ({ peer }) => peer.socket.resetAndDestroy(),
      ({ pump }) => pump.close({ deadlineMs: 0 }),
    ]) {
      const made = await connectDuplex();
      cut(made);
      await until(() => made.duplex.closed);
      expect(made.duplex.errored.code).to.equal("LW_CONNECTION_LOST");
    }
  });

  it("fails with the cause of a failed attempt, and throws at wrong use", async () => {
    const { port, server } = await listen();
    server.close();
    const client = new Client(turningPump()).onError(() => {});
    expect(thrownBy(() => toDuplex(client)).code).to.equal("LW_NOT_CONNECTED");
    const duplex = toDuplex(client.connect("127.0.0.1", port));
    expect(thrownBy(() => toDuplex(client)).code).to.equal("LW_INVALID_ARGUMENT");
    expect((await once(duplex, "error"))[0].code).to.equal("ECONNREFUSED");
  });
});
