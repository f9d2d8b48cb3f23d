// Sections are those of RFC 9110 and RFC 9112.
import { once } from "node:events";
import { connect } from "node:net";
import { Duplex } from "node:stream";
import { expect } from "chai";
import {
  ask,
  CHUNKED,
  doing,
  get,
  lines,
  post,
  sharedServer,
  WEBSOCKET,
} from "../../../support/http1.js";

const OLD = { isHttp10: true };
const old = (method, target, ...fields) => lines(`${method} ${target} HTTP/1.0`, ...fields);
const FORM = "Content-Type: application/x-www-form-urlencoded";
const HOLD = doing((request, { held, emit }) => {
  request.hold();
  held.push(request);
  emit("held");
});
const CLOSE = doing((request) => void request.setHeader("Connection", "x, Close"));
const STREAM = doing((request) => {
  request.startStream();
  request.write("one");
  request.write("two");
  request.finish();
});

async function targetsOf(client, count) {
  const targets = [];
  while (targets.length < count) targets.push((await client.reply()).json().target);
  return targets;
}

for (const secure of [false, true]) {
  describe(`HTTP/1 conformance: a connection ${secure ? "over TLS" : "in plain text"}`, () => {
    const server = sharedServer();
    const send = (text, settings) => server.send(text, { secure, ...settings });
    const finishHeld = () =>
      server.app.run(({ state }) => {
        for (const request of state.held.splice(0)) {
          request.writeJson({ target: "held" });
          request.finish();
        }
      });

    describe("persistence", () => {
      it("lasts by default, and no header says so (9112 §9.3)", async () => {
        for (const fields of [[], ["Connection: keep-alive"], ["Connection: closed, x-close"]]) {
          const client = await send(get("/", ...fields));
          const reply = await client.reply();
          expect([reply.headers.connection, reply.json().secure]).to.eql([undefined, secure]);
          await client.expectOpen();
        }
      });

      for (const fields of [
        ["Connection: close"],
        ["connection: CLOSE"],
        ["Connection: keep-alive,\tclose"],
        ["Connection: , close ,,TE"],
        ["Connection: keep-alive", "Connection: close"],
      ]) {
        it(`ends at ${JSON.stringify(fields)}, and runs no later request (9112 §9.6)`, async () => {
          await server.seen();
          const client = await send(get("/a") + get("/b", ...fields) + get("/c"));
          expect((await client.reply()).headers.connection).to.equal(undefined);
          expect((await client.reply()).headers.connection).to.equal("close");
          await client.expectClosed();
          expect(await server.seen()).to.eql(["/a", "/b"]);
        });
      }

      it("reads the whole body of a request that says close (9112 §9.6)", async () => {
        const body = "x".repeat(300_000);
        const client = await send(post("Connection: close", "Content-Length: 300000") + body);
        expect((await client.reply()).json().body).to.equal(body);
        await client.expectClosed();
      });

      it("ends after a reply in which the application says close (9112 §9.6)", async () => {
        const client = await send(get(CLOSE) + get("/b"));
        expect((await client.reply()).headers.connection).to.match(/close/i);
        await client.expectClosed();
      });

      it("says close though the application says keep-alive (9112 §9.6)", async () => {
        const keeping = doing((request) => void request.setHeader("Connection", "keep-alive"));
        const client = await send(get(keeping, "Connection: close"));
        expect((await client.reply()).headers.connection).to.equal("close");
        await client.expectClosed();
      });

      it("never takes a body that it did not read for a request (9112 §9.3)", async () => {
        for (const padding of [0, 200_000]) {
          await server.seen();
          const body = get("/inner") + "\r\n".repeat(padding);
          const refused = ask("POST", "/%", `Content-Length: ${body.length}`) + body;
          const client = await send(refused + get("/after", "Connection: close"));
          const { status, headers } = await client.reply();
          expect(status).to.equal(400);
          if (headers.connection !== "close") expect(await targetsOf(client, 1)).to.eql(["/after"]);
          await client.expectClosed();
          expect(await server.seen()).not.to.include("/inner");
        }
      });

      for (const [what, request, status] of [
        ["a refusal", get("/", "A : 1"), 400],
        ["a reply that says close", get(CLOSE), 200],
      ]) {
        it(`closes in stages after ${what}: late input draws no reset (9112 §9.6)`, async () => {
          const client = await send(request, { allowHalfOpen: true });
          expect((await client.reply()).status).to.equal(status);
          await client.expectClosed();
          // More than the system's buffers hold, so it is written only if the server reads it.
          const error = await new Promise((done) => client.socket.write(Buffer.alloc(2e7), done));
          expect(error?.code).to.equal(undefined);
        });
      }
    });

    describe("pipelining", () => {
      it("keeps bodies of every framing apart (9112 §9.3.2)", async () => {
        const client = await send(
          `${post("Content-Length: 1")}a${CHUNKED}1\r\nb\r\n0\r\nT: 1\r\n\r\n${post()}` +
            ask("HEAD", "/") +
            get(STREAM),
        );
        for (const body of ["a", "b", ""])
          expect((await client.reply()).json()).to.include({ body });
        await client.reply({ method: "HEAD" });
        expect((await client.reply()).text).to.equal("onetwo");
        await client.expectOpen();
      });

      it("runs hooks and sends replies in the order of the requests (9112 §9.3.2)", async () => {
        await server.seen();
        const paths = Array.from({ length: 200 }, (_, index) => `/${index}`);
        const withBody = (path) => ask("PUT", path, "Content-Length: 20000") + "x".repeat(20_000);
        const client = await send(paths.map((p, at) => (at % 7 ? get(p) : withBody(p))).join(""));
        expect(await targetsOf(client, paths.length)).to.eql(paths);
        expect(await server.seen()).to.eql(paths);
      });

      for (const [what, later, status] of [
        ["a reply", get("/"), 200],
        ["a streamed reply", get(STREAM), 200],
        ["a refusal", "nonsense\r\n", 400],
        ["a refusal of a body", `${CHUNKED}zz\r\n`, 400],
        ["100 Continue", post("Expect: 100-continue", "Content-Length: 1"), 100],
        ["a 101", get("/", ...WEBSOCKET), 101],
      ]) {
        it(`holds ${what} back until the reply before it has left (9112 §9.3.2)`, async () => {
          const client = await send(get(HOLD) + later);
          await server.app.next("held");
          await server.seen();
          await finishHeld();
          expect(await targetsOf(client, 1)).to.eql(["held"]);
          expect((await client.reply()).status).to.equal(status);
        });
      }

      it("goes on after a request that is refused for its meaning (9112 §9.3)", async () => {
        const failing = doing(() => JSON.parse("{"));
        const client = await send(get("/%") + get(failing));
        expect([(await client.reply()).status, (await client.reply()).status]).to.eql([400, 500]);
        await client.expectOpen();
      });

      it("ends at a fault in the framing (9112 §6.3)", async () => {
        await server.expectRefused(post("Content-Length: 1, 2"), 400, { secure });
        await server.expectRefused(`${CHUNKED}1\r\nab\r\n`, 400, { secure });
        await server.expectRefused(get("/", `A:${" ".repeat(2 ** 20)}`), 431, { secure });
      });
    });

    describe("an offer to upgrade", () => {
      const H2C = [
        "Connection: Upgrade, HTTP2-Settings",
        "Upgrade: h2c",
        "HTTP2-Settings: AAMAAABk",
      ];
      for (const [what, first, body = ""] of [
        ["h2c", get("/a", ...H2C)],
        ["h2c with a body", `${ask("POST", "/a", ...H2C, "Content-Length: 2")}hi`, "hi"],
        [
          "h2c with chunks",
          `${ask("PUT", "/a", ...H2C, "Transfer-Encoding: chunked")}2\r\nhi\r\n0\r\n\r\n`,
          "hi",
        ],
        ["TLS", get("/a", "Connection: upgrade", "Upgrade: TLS/1.2, HTTP/1.1")],
        ["nothing", get("/a", "Connection: upgrade")],
        ["a WebSocket that Connection does not name", get("/a", ...WEBSOCKET.slice(1))],
        ["a WebSocket in a POST", ask("POST", "/a", ...WEBSOCKET)],
        ["a WebSocket with a body", `${get("/a", ...WEBSOCKET, "Content-Length: 2")}hi`, "hi"],
      ]) {
        it(`of ${what} is ignored, and loses no request behind it (9110 §7.8)`, async () => {
          const client = await send(first + get("/b"));
          expect((await client.reply()).json()).to.include({ target: "/a", body });
          expect(await targetsOf(client.send(get("/c")), 2)).to.eql(["/b", "/c"]);
        });
      }

      it("of a WebSocket gets a 101 that names the protocol (9110 §7.8)", async () => {
        const { status, headers } = await (await send(get("/", ...WEBSOCKET))).reply();
        expect([status, headers.upgrade, headers.connection]).to.eql([101, "websocket", "Upgrade"]);
      });

      it("that is refused leaves no request behind it unanswered on an open connection", async () => {
        const client = await send(get("/", ...WEBSOCKET, "Origin: http://b.test") + get("/b"));
        const { status, headers } = await client.reply();
        expect([status, headers.connection]).to.eql([403, "close"]);
        await client.expectClosed();
      });
    });

    describe("HTTP/1.0", () => {
      it("needs no Host, is answered as HTTP/1.1, and closes (9112 §9.3, 9110 §2.5)", async () => {
        await server.seen();
        const client = await send(old("GET", "/a") + old("GET", "/b"));
        const { status, headers } = await client.reply(OLD);
        expect([status, headers.connection]).to.eql([200, "close"]);
        await client.expectClosed();
        expect(await server.seen()).to.eql(["/a"]);
      });

      it("stays open for as long as it asks for keep-alive (9112 §C.2.2)", async () => {
        const client = await send(old("GET", "/", "Connection: Keep-Alive"));
        expect((await client.reply(OLD)).headers.connection).to.equal("keep-alive");
        client.send(old("GET", "/", "Connection: keep-alive, close"));
        expect((await client.reply(OLD)).headers.connection).to.equal("close");
        await client.expectClosed();
      });

      it("gets a stream with no chunks, which ends with the connection (9112 §6.1)", async () => {
        const client = await send(old("GET", STREAM, "Connection: keep-alive") + old("GET", "/"));
        const { text, headers } = await client.reply(OLD);
        expect([text, headers.connection]).to.eql(["onetwo", "close"]);
      });

      for (const [what, request, body = ""] of [
        ["a body of a stated length", `${old("POST", "/", FORM, "Content-Length: 3")}a=1`, "a=1"],
        ["an empty POST with no length and no type", old("POST", "/")],
        ["a GET with a type and no length", old("GET", "/", FORM)],
        [
          "Expect, ignored",
          `${old("PUT", "/", "Expect: 100-continue", "Content-Length: 1")}a`,
          "a",
        ],
        ["Upgrade, ignored", old("GET", "/", "Host: a.test", ...WEBSOCKET)],
      ]) {
        it(`is served with ${what} (9112 §6.3, 9110 §7.8 and §10.1.1)`, async () => {
          const client = await send(request);
          expect((await client.reply(OLD)).json()).to.include({ body });
          await client.expectClosed();
        });
      }

      it("gets 400 for Transfer-Encoding, with a length or without (9112 §6.1)", async () => {
        for (const fields of [[], ["Content-Length: 5"], ["Connection: keep-alive"]]) {
          const request = old("POST", "/", "Transfer-Encoding: chunked", ...fields);
          await server.expectRefused(`${request}0\r\n\r\n`, 400, { secure });
        }
      });

      it("gets 411 for no length with a type, or with bytes behind it (9112 §6.3)", async () => {
        for (const method of ["POST", "PUT", "PATCH"]) {
          await server.expectRefused(`${old(method, "/", FORM)}a=1`, 411, { secure });
          await server.expectRefused(`${old(method, "/", "Connection: keep-alive")}a=1`, 411, {
            secure,
          });
          expect((await (await send(old(method, "/", FORM))).reply(OLD)).status).to.equal(411);
        }
      });
    });

    describe("a client that closes its sending side", () => {
      async function sendAndEnd(text) {
        const client = await send(text, { allowHalfOpen: true });
        client.socket.end();
        return client;
      }

      it("gets the reply to each whole request (9112 §9.6)", async () => {
        const paths = Array.from({ length: 100 }, (_, index) => `/${index}`);
        const last = post("Content-Length: 200000") + "x".repeat(200_000);
        const client = await sendAndEnd(`${paths.map((path) => get(path)).join("")}${last}\r\n`);
        expect(await targetsOf(client, 101)).to.eql([...paths, "/"]);
        await client.expectClosed();
      });

      it("gets all of a large reply (9112 §9.6)", async () => {
        const client = await sendAndEnd(
          get(doing((request) => void request.write(Buffer.alloc(8e6)))),
        );
        expect((await client.reply()).body).to.have.length(8e6);
        await client.expectClosed();
      });

      it("is closed in silence if it began no request (9112 §9.5)", async () => {
        for (const text of ["", "\r\n"]) await (await sendAndEnd(text)).expectClosed();
      });

      for (const [where, text] of [
        ["the request line", "GET / HT"],
        ["the head", get("/").slice(0, -2)],
        ["a body of a stated length", `${post("Content-Length: 5")}hell`],
        ["a chunk", `${CHUNKED}5\r\nhell`],
        ["the gap between chunks", `${CHUNKED}5\r\nhello\r\n`],
        ["the trailers", `${CHUNKED}5\r\nhello\r\n0\r\n`],
      ]) {
        it(`in ${where} gets 400, after the replies before it (9112 §8)`, async () => {
          await server.seen();
          const client = await sendAndEnd(get("/whole") + text);
          expect([(await client.reply()).status, (await client.reply()).status]).to.eql([200, 400]);
          await client.expectClosed();
          expect(await server.seen()).to.eql(["/whole"]);
        });
      }
    });

    if (!secure) return;
    it("speaks HTTP/1 to a client that names it in ALPN (9112 §9.7)", async () => {
      await server.expectServed(get("/"), { secure, ALPNProtocols: ["http/1.1"] });
    });

    it("sends a closure alert before it closes (9112 §9.8)", async () => {
      // TLS 1.2 does not hide a record's type. An alert's is 21.
      for (const request of [get("/", "Connection: close"), "nonsense\r\n"]) {
        const tcp = connect(server.app.securePort, "127.0.0.1");
        const received = [];
        const socket = new Duplex({ read() {}, write: (chunk, _, done) => tcp.write(chunk, done) });
        tcp.on("data", (chunk) => received.push(chunk) && socket.push(chunk));
        const closed = once(tcp, "end");
        await (await send(request, { socket, maxVersion: "TLSv1.2" })).reply();
        await closed;
        const bytes = Buffer.concat(received);
        let lastType;
        for (let at = 0; at < bytes.length; at += 5 + bytes.readUInt16BE(at + 3))
          lastType = bytes[at];
        expect(lastType).to.equal(21);
      }
    });
  });
}

describe("HTTP/1 conformance: a connection that stalls", () => {
  const server = sharedServer({ headTimeoutMs: 500, idleTimeoutMs: 500, keepAliveTimeoutMs: 500 });

  it("gets 408 within a request, and is closed in good order (9110 §15.5.9)", async () => {
    const starts = [
      "G",
      get("/").slice(0, -1),
      post("Content-Length: 1"),
      `${CHUNKED}1`,
      `${CHUNKED}0\r\n`,
    ];
    const checks = starts.map(async (text) => {
      const client = await server.send(text);
      const { status, headers } = await client.reply();
      expect([status, headers.connection], text).to.eql([408, "close"]);
      await client.expectClosed();
    });
    await Promise.all(checks);
  });

  it("is closed in silence between requests, even after an empty line (9112 §9.5)", async () => {
    const client = await server.send(`${get("/")}\r\n`);
    await client.reply();
    await client.expectClosed();
  });
});
