import { expect } from "chai";
import fc from "fast-check";
import { Client, createSelfSignedCertificate, Server } from "lacewing-ts";
import { connectSecure } from "../support/certificates.js";
import { until } from "../support/mailbox.js";
import { createPump, thrownBy } from "../support/pump.js";
import { listen, startClient, startServer } from "../support/tcp.js";

const echo = (server) => server.onData((client, data) => client.write(data));
const LIMIT = 12;
const WIRES = [
  [
    { type: "lines" },
    (bytes, crlf) => [...bytes, ...(crlf || bytes.at(-1) === 13 ? [13] : []), 10],
  ],
  [{ type: "length" }, (bytes) => [0, 0, 0, bytes.length, ...bytes]],
  [{ type: "length", prefixBytes: 2, littleEndian: true }, (bytes) => [bytes.length, 0, ...bytes]],
];

describe("framing", () => {
  for (const [framing, frame] of WIRES) {
    it(`decodes the same however the bytes are split: ${JSON.stringify(framing)}`, async () => {
      // Over TLS each write is a record, which is read by itself. Plain TCP would join the pieces.
      const certificate = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });
      const app = await startServer(
        (server, { emit }, certificate) =>
          server.loadCertificate(certificate).onData((_, data) => emit("message", [...data])),
        { options: { framing: { ...framing, maxMessageBytes: LIMIT } }, argument: certificate },
      );
      const { socket } = await connectSecure(app.port, certificate.cert);
      socket.setNoDelay(true);
      const byte = fc.constantFrom(0, 1, 13, 255, framing.type === "lines" ? 65 : 10);
      const messages = fc.array(
        fc.tuple(fc.array(byte, { maxLength: LIMIT, size: "max" }), fc.boolean()),
      );
      const sizes = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1 });
      const property = fc.asyncProperty(messages, sizes, async (messages, sizes) => {
        const wire = Buffer.from(messages.flatMap((message) => frame(...message)));
        for (let at = 0, turn = 0; at < wire.length; turn++) {
          const piece = wire.subarray(at, (at += sizes[turn % sizes.length]));
          await new Promise((resolve) => socket.write(piece, resolve));
        }
        const received = await app.events("message").take(messages.length);
        expect(received).to.deep.equal(messages.map(([bytes]) => bytes));
      });
      await fc.assert(property, { seed: 4, numRuns: 150 });
    });

    it(`frames writes and broadcasts: ${JSON.stringify(framing)}`, async () => {
      const app = await startServer(undefined, { options: { framing } });
      const client = await app.connect();
      await app.run(({ state: { client, server } }) => {
        client.write("é");
        server.broadcast("");
        server.broadcast(Uint8Array.of(7));
      });
      const wire = [[0xc3, 0xa9], [], [7]].flatMap((bytes) => frame(bytes));
      expect([...(await client.read(wire.length))]).to.deep.equal(wire);
      await until(() => app.run(({ state }) => state.client.queued === 0));
    });
  }

  for (const [type, start] of [
    ["lines", "12345"],
    ["length", "\0\0\0\x05"],
  ]) {
    it(`drops a peer past the limit without waiting for the rest: ${type}`, async () => {
      const app = await startServer(echo, { options: { framing: { type, maxMessageBytes: 4 } } });
      await (await app.connect()).write(start).readToEnd();
      expect(await app.next("error")).to.include({ code: "LW_MESSAGE_TOO_LARGE" });
      await app.next("disconnect");
    });
  }

  it("reports a partial message at an end and at a reset", async () => {
    const app = await startServer(echo, { options: { framing: "lines" } });
    for (const end of ["end", "resetAndDestroy"]) {
      const client = (await app.connect()).write("whole\npart");
      expect(`${await client.read(6)}`).to.equal("whole\n");
      client.socket[end]();
      const { code, message } = await app.next("error");
      expect([code, message.includes("4 bytes")]).to.deep.equal(["LW_PARTIAL_MESSAGE", true]);
    }
  });

  it("holds a flood of empty messages to the window, and loses none before the end", async () => {
    const app = await startServer(
      (server, { emit }) =>
        server
          .onData((client) => (client.tag = (client.tag ?? 0) + 1))
          .onEnd((client) => emit("count", client.tag)),
      { options: { framing: "lines" } },
    );
    const { socket } = await app.connect();
    await app.setTicking(false);
    socket.end(Buffer.alloc(200_000, "\n"));
    await until(async () => (await app.stats()).eventBacklogBytes > 700_000);
    expect((await app.stats()).eventBacklogBytes).to.be.below(1 << 20);
    await app.setTicking(true);
    expect(await app.next("count")).to.equal(200_000);
  });

  it("carries a Client's messages, up to the default limit", async () => {
    const [app, { port, peers }] = [await startClient({ framing: "length" }), await listen()];
    const long = "x".repeat(1 << 20);
    await app.call(["connect", "127.0.0.1", port], ["write", long], ["write", "y"]);
    const peer = await peers.next();
    peer.write(await peer.read(long.length + 9)).write(Uint8Array.of(0, 16, 0, 1));
    expect(await app.events("data").take(2)).to.deep.equal([long, "y"]);
    expect(await app.next("error")).to.include({ code: "LW_MESSAGE_TOO_LARGE" });
  });

  it("throws for bad options, and for what cannot be framed", async () => {
    const [pump, { port }] = [createPump(), await listen()];
    for (const framing of [
      "line",
      null,
      {},
      { type: "lines", prefixBytes: 2 },
      { type: "length", prefixBytes: 3 },
    ]) {
      expect(thrownBy(() => new Server(pump, { framing })).code).to.equal("LW_INVALID_ARGUMENT");
    }
    const client = new Client(pump, { framing: { type: "length", prefixBytes: 1 } });
    client.connect("127.0.0.1", port).write(Buffer.alloc(255));
    for (const wrong of [
      () => client.write(Buffer.alloc(256)),
      () => client.writeFile("package.json"),
      () => new Server(pump, { framing: "lines" }).broadcast("two\nlines"),
    ]) {
      expect(thrownBy(wrong).code).to.equal("LW_CANNOT_FRAME");
    }
  });
});
