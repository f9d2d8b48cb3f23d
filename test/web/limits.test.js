import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { Timer, Webserver } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { until } from "../support/mailbox.js";
import { createPump, thrownBy } from "../support/pump.js";
import { connectRaw, expectBetween, simulate } from "../support/simulation.js";
import { exchange, head, RawClient } from "../support/sockets.js";

const measure = (web) => web.onRequest((request) => request.write(String(request.body.length)));
const statusesOf = ({ text }) => (text.match(/(?<=HTTP\/1\.1 )\d{3}/g) ?? []).map(Number);
const chunked = head("POST", "/", { "Transfer-Encoding": "chunked" });
const post = (length, headers) => head("POST", "/", { "Content-Length": length, ...headers });

describe("bad input", () => {
  it("gets a status that names the cause, with no tick, and harms no other connection", async () => {
    const app = await startWeb(measure);
    const bystander = await RawClient.connect(app.port);
    await app.setTicking(false);
    for (const [request, status, words] of [
      ["hello\r\n\r\n", 400, "not valid HTTP"],
      ["GET / HTTP/1.1\r\nNo colon\r\n\r\n", 400, "header"],
      ["GET / HTTP/1.1\r\n\r\n", 400, "Host"],
      ["GET / HTTP/1.1\r\nHost: a\r\nhost: b\r\n\r\n", 400, "Host"],
      ["GET / HTTP/2.0\r\nHost: a\r\n\r\n", 505, "HTTP/2.0"],
      [post("x"), 400, "Content-Length"],
      [post(1, { "Transfer-Encoding": "chunked" }), 400, "Transfer-Encoding"],
      [`${chunked}zz\r\n`, 400, "chunk"],
      [head("POST", "/", { "Transfer-Encoding": "gzip, chunked" }), 501, "gzip"],
      [head("GET", "/", { Expect: "a miracle" }), 417, "a miracle"],
      [head("CONNECT", "test:443"), 501, "proxy"],
      [`${post(1, { "Content-Encoding": "zip" })}x`, 415, "zip"],
      [`${post(3, { "Content-Encoding": "gzip" })}abc`, 400, "decompress"],
      [head("GET", "/", { Cookie: "x".repeat(20_000) }), 431, "maxHeadBytes"],
    ]) {
      const reply = await exchange(app.port, request);
      expect(reply.status, request.slice(0, 80)).to.equal(status);
      expect(reply.text).to.include(words);
    }
    await app.setTicking(true);
    expect((await bystander.write(head("GET", "/")).readReply()).status).to.equal(200);
    expect(app.events("error").all.at(-1)).to.include({ code: "LW_HEAD_TOO_LARGE", status: 431 });
  });

  it("is answered after the good requests before it", async () => {
    const app = await startWeb(measure);
    const client = (await RawClient.connect(app.port)).write(`${head("GET", "/")}nonsense\r\n\r\n`);
    expect([(await client.readReply()).status, (await client.readReply()).status]).to.deep.equal([
      200, 400,
    ]);
    await client.readToEnd();
  });

  it("does not flood onError", async () => {
    const app = await startWeb(measure);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/%").repeat(500));
    for (let count = 0; count < 500; count++) await client.readReply();
    await app.text("/");
    expect(app.events("error").all.length).to.be.within(1, 100);
    expect(await app.stats()).to.include({ requests: 501, requestsRefused: 500 });
  });

  it("never reaches a hook when its body is cut short", async () => {
    const app = await startWeb((web, { emit }) =>
      web.onRequest((request) => emit("ran", request.method)),
    );
    const client = await RawClient.connect(app.port);
    client.socket.end(`${post(10)}half`);
    await client.readToEnd();
    await app.text("/");
    expect(await app.next("ran")).to.equal("GET");
  });
});

describe("limits", () => {
  it("takes a body of maxBodyBytes, and answers a larger one with a 413 that can be read", async () => {
    const app = await startWeb(measure, { options: { maxBodyBytes: 1000 } });
    const send = (body, headers) => app.fetch("/", { method: "POST", body, headers });
    expect(await (await send(Buffer.alloc(1000))).text()).to.equal("1000");
    for (const reply of [
      await send(Buffer.alloc(1001)),
      await send(Buffer.alloc(50_000_000)),
      await send(gzipSync(Buffer.alloc(100_000)), { "Content-Encoding": "gzip" }),
    ]) {
      expect(reply.status).to.equal(413);
      expect(await reply.text()).to.include("maxBodyBytes (1000)");
    }
    expect((await exchange(app.port, chunked, `3e9\r\n${"x".repeat(1001)}\r\n`)).status).to.equal(
      413,
    );
  });

  it("lets a client that reads only after it has written see the 413", async () => {
    const app = await startWeb(measure, { options: { maxBodyBytes: 1000 } });
    const client = await RawClient.connect(app.port, "127.0.0.1", { allowHalfOpen: true });
    client.write(post(30_000_000)).socket.pause();
    const error = await new Promise((resolve) =>
      client.socket.write(Buffer.alloc(30_000_000), resolve),
    );
    client.socket.resume();
    expect([error ?? "written", (await client.readReply()).status]).to.deep.equal(["written", 413]);
  });

  it("takes a larger head when told to, and drops none of its headers", async () => {
    const app = await startWeb(
      (web) => web.onGet((r) => r.writeJson(Object.keys(r.headers).length)),
      {
        options: { maxHeadBytes: 100_000 },
      },
    );
    const many = Object.fromEntries(Array.from({ length: 4000 }, (_, index) => [`h${index}`, 1]));
    expect((await exchange(app.port, head("GET", "/", many))).text).to.equal("4001");
  });

  it("refuses more fields than maxFields", async () => {
    const app = await startWeb(
      (web) => web.onGet((request) => request.writeJson(request.query.size)),
      {
        options: { maxFields: 2 },
      },
    );
    expect([await app.text("/?a&b"), (await app.fetch("/?a&b&c")).status]).to.deep.equal([
      "2",
      413,
    ]);
  });

  it("answers 408 to a head that stalls or trickles, and to a body that stalls", async () => {
    const network = simulate();
    const options = { headTimeoutMs: 1000, idleTimeoutMs: 1000 };
    measure(new Webserver(network.createPump("server"), options).host(80));
    const reused = connectRaw(network, 80).write(head("GET", "/"));
    await network.advance(100);
    reused.write("GET / HTTP/1.1\r\nX: ");
    new Timer(network.createPump("client")).onTick(() => void reused.write("x")).start(20);
    await network.advance(300);
    const stalledHead = connectRaw(network, 80).write("GET / HT");
    await network.advance(300);
    const stalledBody = connectRaw(network, 80).write(`${post(5)}ab`);
    await network.advance(300);
    const silent = connectRaw(network, 80);
    await expectBetween(network, 1102, 1352, () => statusesOf(reused).length > 1);
    await expectBetween(network, 1404, 1654, () => stalledHead.text !== "");
    await expectBetween(network, 1704, 1954, () => stalledBody.text !== "");
    await expectBetween(network, 2004, 2254, () => silent.isClosed);
    expect([reused, stalledHead, stalledBody].map(statusesOf)).to.eql([[200, 408], [408], [408]]);
    expect(silent.text).to.equal("");
  });

  it("times out neither a body that flows nor a request that is held", async () => {
    const network = simulate();
    const options = { headTimeoutMs: 1000, idleTimeoutMs: 1000, keepAliveTimeoutMs: 1000 };
    let held;
    new Webserver(network.createPump("server"), options)
      .onGet((request) => void (held = request.hold()))
      .onPost(() => void held.finish())
      .host(80);
    const waiting = connectRaw(network, 80).write(head("GET", "/"));
    const flowing = connectRaw(network, 80).write(post(60));
    for (let count = 0; count < 60; count++) {
      await network.advance(990);
      expect(waiting.text + flowing.text).to.equal("");
      flowing.write("x");
    }
    await network.advance(10);
    expect([flowing, waiting].map(statusesOf)).to.deep.equal([[200], [200]]);
  });

  it("drops a client that does not read its reply", async () => {
    const app = await startWeb(
      (web) => web.onGet((request) => request.write(Buffer.alloc(40_000_000))),
      {
        options: { idleTimeoutMs: 200 },
      },
    );
    const client = await RawClient.connect(app.port);
    client.write(head("GET", "/")).socket.pause();
    await until(async () => {
      const { requests, connections } = await app.stats();
      return requests === 1 && connections === 0;
    });
    client.socket.resume();
    expect((await client.readToEnd()).length).to.be.below(40_000_000);
  });

  it("ends a connection whose unread replies exceed maxQueuedBytes, after those", async () => {
    const app = await startWeb((web) => web.onGet((r) => r.write(Buffer.alloc(20_000_000))), {
      options: { maxQueuedBytes: 1_000_000 },
    });
    const client = await RawClient.connect(app.port);
    client.write(head("GET", "/").repeat(3)).socket.pause();
    expect(await app.next("error")).to.include({ code: "LW_SLOW_PEER" });
    client.socket.resume();
    expect((await client.readReply()).body).to.have.length(20_000_000);
    expect(await client.readToEnd()).to.have.length(0);
  });

  it("answers 503 once an application that does not tick is too far behind, and recovers", async () => {
    const app = await startWeb(measure, { pump: { maxBacklogBytes: 100_000 } });
    await app.setTicking(false);
    const accepted = exchange(app.port, post(100_000), Buffer.alloc(100_000));
    await until(async () => (await app.stats()).eventBacklogBytes >= 100_000);
    const refused = await app.fetch("/");
    expect([refused.status, refused.headers.get("retry-after")]).to.deep.equal([503, "1"]);
    await app.setTicking(true);
    expect([(await accepted).text, await app.text("/")]).to.deep.equal(["100000", "0"]);
  });

  it("refuses large bodies, but not small ones, while others fill maxBufferedBodyBytes", async () => {
    const app = await startWeb(measure, { options: { maxBufferedBodyBytes: 1_700_000 } });
    const statusOf = async (size) =>
      (await exchange(app.port, post(size), Buffer.alloc(size))).status;
    const hog = (await RawClient.connect(app.port)).write(post(1_000_000));
    await new Promise((resolve) => hog.socket.write(Buffer.alloc(900_000), resolve));
    await until(async () => (await statusOf(200_000)) === 503);
    expect(await statusOf(1000)).to.equal(200);
    hog.socket.destroy();
    await until(async () => (await statusOf(200_000)) === 200);
  });

  it("are checked when the webserver is made", () => {
    const pump = createPump();
    for (const options of [
      { maxBodyBytes: "1mb" },
      { maxBody: 1 },
      { headTimeoutMs: 0 },
      { fallbackCharset: "x" },
    ]) {
      expect(thrownBy(() => new Webserver(pump, options)).message).to.include(
        Object.keys(options)[0],
      );
    }
  });
});
