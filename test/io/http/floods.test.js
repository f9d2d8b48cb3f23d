import { once } from "node:events";
import { connect } from "node:net";
import { Duplex } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { fileURLToPath } from "node:url";
import { deflateRawSync } from "node:zlib";
import { expect } from "chai";
import { afterTest } from "../../support/cleanup.js";
import { get, WEBSOCKET } from "../../support/http1.js";
import { localCertificate, startSecureWeb } from "../../support/https.js";
import { BOUNDARY, file, form, formHead, MULTIPART, part } from "../../support/multipart.js";
import { exchange, head, RawClient } from "../../support/sockets.js";

const KiB = 1 << 10;
const MiB = 1 << 20;
const ioEntry = fileURLToPath(new URL("../../support/input-probe.js", import.meta.url));
const RECORD_OVERHEAD = 22;
const CHUNKED = { "Transfer-Encoding": "chunked" };
const FILE_OPENING = `${file("a", "")}`.slice(0, -2);

const fill = (text, bytes = 2 * MiB) => text.repeat(Math.ceil(bytes / text.length));
const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;
const digits = (count) => fill("0123456789", count).slice(0, count);

/** A POST is answered with what came. One to /held waits, its body unread, for `state.letIn()`. */
function echo(web, { state }) {
  const held = new Promise((resolve) => (state.letIn = resolve));
  web.onAdmit(globalThis.beforeBody((request) => (request.url === "held" ? held : undefined)));
  web.onGet((request) => void request.write("hello"));
  web.onPost((request) => void request.write(request.url === "quiet" ? "" : `<${request.body}>`));
  web.onUploadPost((request, [upload]) => void request.write(`<${upload?.size}>`));
  web.onWebSocket(() => held);
}

/** `app.probe()` gives what input-probe.js has counted. */
async function startProbed(setUp = echo, options = {}) {
  const app = await startSecureWeb(setUp, { mode: "eventLoop", pump: { ioEntry }, options });
  await app.run(({ state, emit }) => {
    state.probe = new BroadcastChannel("input-probe");
    state.probe.onmessage = ({ data }) => emit("probe", data);
  });
  app.probe = async (order = "tell") => {
    await app.run(({ state }, order) => state.probe.postMessage(order), order);
    return app.next("probe");
  };
  return app;
}

/** The probe's figures, once the server has read more than `bytes` and has then stopped reading. */
async function settled(app, bytes) {
  for (let before; ;) {
    const now = await app.probe();
    if (now.bytesRead > bytes && now.bytesRead === before?.bytesRead) return app.probe("collect");
    before = now;
    await delay(20);
  }
}

/** The system lets little wait on a new connection, which would do the server's job for it. */
async function widenWindow(app, client) {
  const body = "a".repeat(MiB);
  const request = head("POST", "/quiet", { "Content-Length": body.length }) + body;
  client.write(request.repeat(16));
  for (let count = 0; count < 16; count++) await client.readReply();
  return app.probe("forget");
}

/** A TLS client whose `writeRecords` makes a record of each piece, and sends them all at once. */
async function connectSecurely(app, protocol = "http/1.1") {
  const wire = connect({ port: app.securePort, host: "127.0.0.1", allowHalfOpen: true });
  afterTest(() => wire.destroy());
  let records;
  const relay = new Duplex({
    read() {},
    write(bytes, _encoding, done) {
      if (records === undefined) wire.write(bytes);
      else records.push(Buffer.from(bytes));
      done();
    },
  });
  wire.on("data", (bytes) => relay.push(bytes)).on("error", (error) => relay.destroy(error));
  const ca = localCertificate().cert;
  const socket = connectTls({ socket: relay, host: "127.0.0.1", ca, ALPNProtocols: [protocol] });
  const client = new RawClient(socket);
  await once(socket, "secureConnect");
  client.writeRecords = async (pieces) => {
    records = [];
    for (const piece of pieces) await new Promise((resolve) => socket.write(piece, resolve));
    wire.write(Buffer.concat(records));
    records = undefined;
  };
  return client;
}

const [DATA, HEADERS, SETTINGS, WINDOW_UPDATE, UNKNOWN] = [0, 1, 4, 8, 99];
const [END_STREAM, END_HEADERS] = [1, 4];

function frame(type, flags, stream, payload = "") {
  const opening = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, stream]);
  opening.writeUIntBE(payload.length, 0, 3);
  return opening.toString("latin1") + payload;
}

const dataFrames = (text, between = "") =>
  Array.from(text, (byte) => frame(DATA, 0, 1, byte) + between).join("");

/** An HTTP/2 client that has begun a POST on stream 1. `send` takes frames. */
async function beginHttp2Post(app, path) {
  const client = await connectSecurely(app, "h2");
  const fields = { ":method": "POST", ":scheme": "https", ":path": path, ":authority": "test" };
  const literal = (text) => String.fromCharCode(text.length) + text;
  const block = Object.entries(fields)
    .map(([name, value]) => `\0${literal(name)}${literal(value)}`)
    .join("");
  client.send = (frames) => client.write(Buffer.from(frames, "latin1"));
  client.send(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(SETTINGS, 0, 0)}`);
  const readFrame = async () => {
    const opening = await client.read(9);
    const payload = await client.read(opening.readUIntBE(0, 3));
    return { type: opening[3], flags: opening[4], payload };
  };
  client.readBody = async () => {
    for (let body = ""; ;) {
      const { type, flags, payload } = await readFrame();
      if (type !== DATA) continue;
      body += payload;
      if (flags & END_STREAM) return body;
    }
  };
  await readFrame();
  client.send(frame(SETTINGS, 1, 0) + frame(HEADERS, END_HEADERS, 1, block));
  // Room for a reply of 1 MiB.
  return client.send(
    [0, 1].map((stream) => frame(WINDOW_UPDATE, 0, stream, "\0\x10\0\0")).join(""),
  );
}

describe("a client that floods a webserver", () => {
  describe("leaves the I/O thread to others before long, when it sends", () => {
    const floods = {
      "pipelined requests that are refused": () => fill(head("GET", "/%")),
      "requests behind many empty lines": () => fill("\n".repeat(40) + head("GET", "/%")),
      "one-byte chunks": () => head("POST", "/", CHUNKED) + fill(chunk("a")),
      "one-byte chunks of an upload": () =>
        head("POST", "/", { ...CHUNKED, ...MULTIPART }) + chunk(FILE_OPENING) + fill(chunk("a")),
      "pipelined preflights": () =>
        fill(
          head("OPTIONS", "/", {
            Origin: "https://a.test",
            "Access-Control-Request-Method": "PUT",
          }),
        ),
    };
    for (const [name, flood] of Object.entries(floods)) {
      it(name, async () => {
        const app = await startProbed(echo, { cors: { origins: ["https://a.test"] } });
        const client = await RawClient.connect(app.port);
        const { bytesRead } = await widenWindow(app, client);
        client.write(flood());
        const { mostInATurn } = await settled(app, bytesRead + MiB);
        expect(mostInATurn.bytes).to.be.below(400 * KiB);
        expect(mostInATurn.pieces).to.be.below(3000);
      });
    }

    for (const [name, path] of Object.entries({ "a body": "/", "a body that is dropped": "/%" })) {
      it(`${name} in one-byte TLS records`, async () => {
        const app = await startProbed();
        const client = await connectSecurely(app);
        const opening = head("POST", path, { "Content-Length": 40_000 });
        await client.writeRecords([opening, ...digits(40_000)]);
        const { mostInATurn } = await settled(app, 800_000);
        expect(mostInATurn.pieces).to.be.below(5000);
      });
    }

    it("one-byte HTTP/2 frames", async () => {
      const app = await startProbed();
      const client = await beginHttp2Post(app, "/");
      const body = digits(200_000);
      client.send(dataFrames(body) + frame(DATA, END_STREAM, 1));
      expect(await client.readBody()).to.equal(`<${body}>`);
      expect((await app.probe()).mostInATurn.pieces).to.be.below(10_000);
    });

    it("a form with thousands of parts in each read", async () => {
      const app = await startProbed();
      const body = fill(`--${BOUNDARY}\r\na:b\r\n\r\n\r\n`, 128 * KiB);
      expect((await exchange(app.port, formHead(body.length) + body)).status).to.equal(400);
      expect((await app.probe()).mostInATurn.pieces).to.be.below(500);
    });
  });

  describe("loses nothing by having to wait, such as", () => {
    it("the requests that it sent before its end", async () => {
      const app = await startProbed();
      const client = await RawClient.connect(app.port);
      client.socket.end(head("GET", "/%").repeat(3000) + head("GET", "/"));
      const replies = `${await client.readToEnd()}`;
      expect(replies.match(/HTTP\/1.1 400/g)).to.have.length(3000);
      expect(replies).to.match(/hello$/);
    });

    it("its connection, when requests are refused whose bodies came with them", async () => {
      const app = await startProbed();
      const client = await RawClient.connect(app.port);
      client.write((head("POST", "/%", CHUNKED) + chunk("a").repeat(20) + chunk("")).repeat(80));
      for (let count = 0; count < 80; count++) {
        expect((await client.readReply()).headers).not.to.have.property("connection");
      }
    });

    it("a byte of a body in one-byte chunks", async () => {
      const app = await startProbed();
      const body = digits(100_000);
      const chunks = Array.from(body, chunk).join("") + chunk("");
      expect((await exchange(app.port, head("POST", "/", CHUNKED), chunks)).text).to.equal(
        `<${body}>`,
      );
    });

    it("the last of a form's many parts", async () => {
      const app = await startProbed();
      const fields = Array.from({ length: 900 }, (_, at) => part(`name="f${at}"`, "x"));
      const body = form(...fields, file("a", "12345"));
      expect((await exchange(app.port, formHead(body.length), body)).text).to.equal("<5>");
    });

    it("a byte of a compressed upload in one-byte chunks", async () => {
      const app = await startProbed();
      const body = deflateRawSync(form(file("a", digits(5000))), { level: 0 }).toString("latin1");
      const chunks = Buffer.from(Array.from(body, chunk).join("") + chunk(""), "latin1");
      const opening = head("POST", "/", {
        ...CHUNKED,
        ...MULTIPART,
        "Content-Encoding": "deflate",
      });
      expect((await exchange(app.port, opening, chunks)).text).to.equal("<5000>");
    });
  });

  describe("cannot fill the I/O thread's memory with", () => {
    it("HTTPS requests that it pipelines faster than they are answered", async () => {
      const app = await startProbed((web) =>
        web.onGet(async (request) => {
          await new Promise((resolve) => setTimeout(resolve, 5));
          request.write("hello");
        }),
      );
      const client = await connectSecurely(app);
      const request = head("GET", "/");
      await client.writeRecords(Array(30_000).fill(request));
      for (let answered = 0; answered < 4000; answered++) await client.readReply();
      const { bytesRead } = await app.probe();
      const started = await app.run(({ pump }) => pump.stats().requests);
      expect(bytesRead - started * (request.length + RECORD_OVERHEAD)).to.be.below(256 * KiB);
    });

    const waiting = {
      "a body that is not yet wanted": head("POST", "/held", { "Content-Length": 70_000 }),
      "a WebSocket that is not yet accepted": get("/", ...WEBSOCKET),
    };
    for (const [name, opening] of Object.entries(waiting)) {
      it(`one-byte TLS records of ${name}`, async () => {
        const app = await startProbed();
        const client = (await connectSecurely(app)).write(opening);
        const before = await settled(app, 0);
        await client.writeRecords(digits(20_000));
        const after = await settled(app, before.bytesRead);
        expect(after.memory - before.memory).to.be.below(1.5 * MiB);
      });
    }

    it("one-byte HTTP/2 frames of a body that is not yet wanted, and later comes whole", async () => {
      const app = await startProbed();
      const client = await beginHttp2Post(app, "/held");
      const before = await app.probe("collect");
      client.send(dataFrames(digits(200_000)) + frame(DATA, END_STREAM, 1));
      expect((await settled(app, 2e6)).memory - before.memory).to.be.below(4 * MiB);
      await app.run(({ state }) => state.letIn());
      expect(await client.readBody()).to.equal(`<${digits(200_000)}>`);
    });

    it("one-byte HTTP/2 frames that each come in a large read", async () => {
      const app = await startProbed();
      const client = await beginHttp2Post(app, "/held");
      const before = await app.probe("collect");
      client.send(dataFrames(digits(1500), frame(UNKNOWN, 0, 0, "a".repeat(16_000))));
      expect((await settled(app, 24e6)).memory - before.memory).to.be.below(10 * MiB);
    });
  });
});
