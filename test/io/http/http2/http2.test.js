import { once } from "node:events";
import { constants } from "node:http2";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { until } from "../../../support/mailbox.js";
import { ask, connectHttp2, replyOf, startSecureWeb } from "../../../support/https.js";
import { file, form, MULTIPART } from "../../../support/multipart.js";

function hooks(web, { state, emit }) {
  web.onDisconnect((request) => emit("left", request.url));
  web.onRequest((request) => {
    emit("ran", request.url);
    if (request.url === "hold") state.held = request.hold();
    else if (request.url === "stream") (state.held = request.startStream()).write("first");
    else if (request.url === "big") request.write("x".repeat(30_000_000));
    else request.writeJson([request.body.length, request.cookies.size]);
    if (request.url !== "headers") return;
    request.setCookie("a", "1").setCookie("b", "2").setHeader("Connection", "close");
    request.addHeader("ETag", "1").addHeader("ETag", "2");
  });
}

async function start(options) {
  const app = await startSecureWeb(hooks, { options });
  return [app, await connectHttp2(app)];
}

const ignoreErrors = (stream) => stream.on("error", () => {});
const closeCode = (stream) =>
  new Promise((resolve) =>
    ignoreErrors(stream)
      .resume()
      .on("close", () => resolve(stream.rstCode)),
  );

describe("HTTP/2", () => {
  it("answers other streams while one is held, and tells when that one is reset", async () => {
    const [app, session] = await start();
    const held = ignoreErrors(session.request({ ":path": "/hold" }));
    await app.next("ran");
    expect((await ask(session, "/", {}, Buffer.alloc(3_000_000))).text).to.equal("[3000000,0]");
    held.close(constants.NGHTTP2_CANCEL);
    expect(await app.next("left")).to.equal("hold");
    await app.run(({ state }) => state.held.finish());
    expect((await ask(session, "/")).status).to.equal(200);
  });

  it("tells of held requests when the connection goes", async () => {
    const [app, session] = await start();
    ignoreErrors(session.request({ ":path": "/hold" }));
    await app.next("ran");
    session.destroy();
    expect(await app.next("left")).to.equal("hold");
    await until(async () => (await app.stats()).connections === 0);
  });

  it("takes hundreds of cookies, and sends what HTTP/1.1 would", async () => {
    const [, session] = await start({ compress: true });
    const cookie = Array.from({ length: 300 }, (_, index) => `c${index}=1`);
    const { text, headers } = await ask(session, "/headers", { cookie });
    expect([text, headers["set-cookie"].length, headers.etag]).to.deep.equal([
      "[0,300]",
      2,
      "1, 2",
    ]);
    expect((await ask(session, "/", { ":method": "HEAD" })).text).to.equal("");
    expect(
      gunzipSync((await ask(session, "/big", { "accept-encoding": "gzip" })).body),
    ).to.have.length(30_000_000);
  });

  it("never gives a hook a body that was cut by a reset", async () => {
    const [app, session] = await start();
    for (const headers of [{}, MULTIPART]) {
      const stream = session.request({ ":path": "/cut", ":method": "POST", ...headers });
      await new Promise((resolve) =>
        ignoreErrors(stream).write(form(file("a", "x")).subarray(0, 80), resolve),
      );
      await ask(session, "/between");
      stream.destroy(new Error("The user gave up."));
    }
    await app.next("left");
    await ask(session, "/after");
    expect(app.events("ran").all).to.not.include("cut");
  });

  it("refuses bad input as HTTP/1.1 does, and keeps the connection", async () => {
    const [, session] = await start({ maxBodyBytes: 1000, idleTimeoutMs: 300 });
    const stalled = session.request({ ":path": "/", ":method": "POST" });
    const replies = [
      await replyOf(stalled),
      await ask(session, "/", { cookie: "x".repeat(20_000) }),
      await ask(session, "/%"),
      await ask(session, "/", {}, Buffer.alloc(3_000_000)),
      await ask(session, "/"),
    ];
    expect(replies.map(({ status }) => status)).to.deep.equal([408, 431, 400, 413, 200]);
    if (!stalled.closed) await once(stalled, "close");
    expect(stalled.rstCode).to.equal(constants.NGHTTP2_NO_ERROR);
  });

  it("streams a reply, and resets only that stream at disconnect()", async () => {
    const [app, session] = await start();
    const stream = session.request({ ":path": "/stream" });
    expect(`${await once(stream, "data")}`).to.equal("first");
    const [code] = await Promise.all([
      closeCode(stream),
      app.run(({ state }) => state.held.disconnect()),
    ]);
    expect([code, (await ask(session, "/")).status]).to.deep.equal([
      constants.NGHTTP2_INTERNAL_ERROR,
      200,
    ]);
  });

  it("outlasts hundreds of cancelled downloads, by sending the client to a new connection", async function () {
    this.timeout(60_000);
    const app = await startSecureWeb((web) => web.onGet((r) => r.write(Buffer.alloc(1_000_000))));
    let session = await connectHttp2(app);
    let connections = 1;
    for (let count = 0; count < 700; count++) {
      if (session.closed) [session, connections] = [await connectHttp2(app), connections + 1];
      const stream = ignoreErrors(session.request({ ":path": "/" }));
      await Promise.race([once(stream, "response").catch(() => {}), closeCode(stream.pause())]);
      expect(stream.rstCode).to.not.equal(constants.NGHTTP2_ENHANCE_YOUR_CALM);
      stream.close(constants.NGHTTP2_CANCEL);
    }
    expect(connections).to.be.above(1);
  });

  it("keeps a held HEAD, and answers downloads past maxFileSends with 503", async () => {
    const app = await startSecureWeb(
      (web, { state }) => {
        web
          .onHead((request) => (state.head = request.hold()))
          .onGet((r) => r.writeFile(process.execPath));
      },
      { options: { maxFileSends: 1, idleTimeoutMs: 1000 } },
    );
    const session = await connectHttp2(app);
    const held = ask(session, "/", { ":method": "HEAD" });
    const statusOf = async () =>
      (await once(ignoreErrors(session.request()), "response"))[0][":status"];
    expect([await statusOf(), await statusOf()]).to.deep.equal([200, 503]);
    await until(async () => (await statusOf()) === 200);
    await app.run(({ state }) => state.head.finish());
    expect((await held).status).to.equal(200);
  });

  it("resets a stream that is not read, and closes an idle connection", async () => {
    const [, session] = await start({ idleTimeoutMs: 200, keepAliveTimeoutMs: 200 });
    const stream = ignoreErrors(session.request({ ":path": "/big" })).pause();
    await once(session, "goaway");
    expect(stream.rstCode).to.equal(constants.NGHTTP2_INTERNAL_ERROR);
  });

  for (const [owner, close] of [
    ["webserver", ({ state }) => void state.web.close({ deadlineMs: 100 })],
    ["pump", ({ pump }) => pump.close()],
  ]) {
    it(`answers a held request with 503 when the ${owner} closes`, async () => {
      const [app, session] = await start();
      const held = ask(session, "/hold");
      await app.next("ran");
      await app.run(close);
      expect((await held).status).to.equal(503);
      await until(() => app.run(({ state }) => state.web.closed));
    });
  }
});
