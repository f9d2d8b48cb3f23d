import { expect } from "chai";
import { MODES, startWeb } from "../support/app.js";
import { head, RawClient } from "../support/sockets.js";

function holdAll(web, { state, emit }) {
  state.held = {};
  web.enableManualFinish();
  web.onRequest((request) => emit("held", (state.held[request.url] = request).url));
  web.onDisconnect((request) => emit("left", [request.url, request.finished]));
}

function finish({ state }, url) {
  state.held[url].write(url);
  state.held[url].finish();
}

for (const mode of MODES) {
  describe(`a held request (${mode})`, () => {
    it("is told once that its client left, and takes a late reply in silence", async () => {
      const app = await startWeb(holdAll, { mode });
      const client = await RawClient.connect(app.port);
      client.write(`${head("POST", "/poll", { "Content-Length": 3 })}a=1`);
      await app.next("held");
      const other = app.text("/other");
      await app.next("held");
      expect(app.events("left").all).to.deep.equal([]);

      client.socket.destroy();
      expect(await app.next("left")).to.deep.equal(["poll", true]);
      await app.run(finish, "poll");
      await app.run(finish, "other");
      expect(await other).to.equal("other");
      expect([app.events("left").all.length, app.events("error").all]).to.deep.equal([1, []]);
    });

    it("counts a FIN as leaving, while a request that is answered at once gets its reply", async () => {
      const app = await startWeb(
        (web, { emit }) => {
          web.onRequest((request) =>
            request.url === "hold" ? request.hold() : request.write("hi"),
          );
          web.onDisconnect((request) => emit("left", request.url));
        },
        { mode },
      );
      const ask = async (request) => {
        const client = await RawClient.connect(app.port, "127.0.0.1", { allowHalfOpen: true });
        client.socket.end(request);
        return `${await client.readToEnd()}`;
      };
      expect(await ask(head("GET", "/"))).to.match(/^HTTP\/1.1 200 OK[^]*hi$/);
      expect(await ask(`${head("POST", "/", { "Content-Length": 1 })}x`)).to.match(/hi$/);
      expect(await ask(head("GET", "/") + head("GET", "/hold"))).to.match(/hi$/);
      expect(await ask(head("GET", "/hold"))).to.equal("");
      expect(await app.events("left").take(2)).to.deep.equal(["hold", "hold"]);
    });
  });
}

describe("finishing", () => {
  it("keeps pipelined replies in order, whatever order they are finished in", async () => {
    const app = await startWeb(holdAll);
    const client = await RawClient.connect(app.port);
    client.write(
      `${head("POST", "/a", { "Content-Length": 1 })}x${head("GET", "/b")}${head("GET", "/c")}`,
    );
    expect(await app.events("held").take(3)).to.deep.equal(["a", "b", "c"]);
    for (const url of ["c", "a", "b"]) await app.run(finish, url);
    for (const url of ["a", "b", "c"]) expect((await client.readReply()).text).to.equal(url);
  });

  it("tells of every pipelined request whose client was reset", async () => {
    const app = await startWeb(holdAll);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/a") + head("GET", "/b"));
    await app.events("held").take(2);
    client.socket.resetAndDestroy();
    expect((await app.events("left").take(2)).map(([url]) => url)).to.deep.equal(["a", "b"]);
  });

  it("answers thousands of held requests, each with its own reply", async () => {
    const app = await startWeb(holdAll, { options: { maxPipelinedRequests: 5000 } });
    const urls = Array.from({ length: 5000 }, (_, index) => `r${index}`);
    const client = await RawClient.connect(app.port);
    client.write(urls.map((url) => head("GET", `/${url}`)).join(""));
    await app.events("held").take(5000);
    await app.run(`(app) => Object.keys(app.state.held).forEach((url) => (${finish})(app, url))`);
    for (const url of urls) expect((await client.readReply()).text).to.equal(url);
  });

  it("cuts the client off at disconnect(), and onDisconnect follows", async () => {
    const app = await startWeb(holdAll);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/a"));
    await app.next("held");
    await app.run(({ state }) => state.held.a.disconnect());
    expect(await client.readToEnd()).to.have.length(0);
    expect(await app.next("left")).to.deep.equal(["a", true]);
  });

  it("names the remedy when a finished request is written to", async () => {
    const app = await startWeb((web, { state }) =>
      web.onGet((request) => (state.request = request)),
    );
    await app.text("/");
    await app.run(({ state }) => state.request.finish());
    const error = await app.run(({ state }) => state.request.write("late")).catch((error) => error);
    expect(error.code).to.equal("LW_REQUEST_FINISHED");
    expect(error.message).to.include("hold()");
  });
});

describe("an async hook", () => {
  function awaitTheTest(web, { state, emit }) {
    web.onGet(async (request) => {
      const outcome = await new Promise((resolve) => emit("waiting", !(state.resolve = resolve)));
      if (outcome === "fail") throw Object.assign(new Error("later"), { code: "MINE" });
      request.write(outcome);
    });
    web.onDisconnect(() => emit("left"));
  }
  const settle = async (app, outcome) => {
    await app.next("waiting");
    await app.run(({ state }, outcome) => state.resolve(outcome), outcome);
  };

  for (const mode of ["eventLoop", "sleepy"]) {
    it(`finishes its request when it settles (${mode})`, async () => {
      const app = await startWeb(awaitTheTest, { mode });
      const [text] = await Promise.all([app.text("/"), settle(app, "done")]);
      const [failed] = await Promise.all([app.fetch("/"), settle(app, "fail")]);
      expect([text, failed.status]).to.deep.equal(["done", 500]);
      expect(await app.next("error")).to.include({ code: "MINE" });
    });
  }

  it("still answers a client that half-closed, if it is quick; else hears that it left", async () => {
    const app = await startWeb(awaitTheTest, {
      mode: "eventLoop",
      options: { halfCloseGraceMs: 1500 },
    });
    const halfClosed = async () => {
      const client = await RawClient.connect(app.port, "127.0.0.1", { allowHalfOpen: true });
      client.socket.end(head("GET", "/"));
      return client;
    };
    const [client] = await Promise.all([halfClosed(), settle(app, "quick")]);
    expect((await client.readReply()).text).to.equal("quick");
    await halfClosed();
    await app.next("left");
  });
});

describe("a streamed reply", () => {
  function streamAll(web, { state, emit }) {
    web.onGet((request) => {
      request.write("first,");
      emit("open", !(state.request = request.startStream()));
    });
    web.onDrain((request) => emit("drain", request.queued)).onDisconnect(() => emit("left"));
  }

  it("sends each write as it is made, and then fixes its head", async () => {
    const app = await startWeb(streamAll);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/"));
    expect(`${await client.readThrough("first,")}`).to.include("Transfer-Encoding: chunked");
    await app.run(({ state }) => state.request.write("second"));
    await client.readThrough("second");
    const error = await app.run(({ state }) => state.request.status(500)).catch((error) => error);
    expect(error.code).to.equal("LW_HEAD_SENT");
    await app.run(({ state }) => state.request.finish());
    await client.readThrough("0\r\n\r\n");
    await client.write(head("HEAD", "/")).readReply({ hasBody: false });
    await app.next("left");
  });

  it("tells when a slow reader has caught up, and drops one that is too far behind", async () => {
    const app = await startWeb(streamAll, { options: { maxQueuedBytes: 1 << 20 } });
    const client = (await RawClient.connect(app.port)).write(head("GET", "/"));
    await app.next("open");
    const flood = ({ state }) => state.request.write(Buffer.alloc(30_000_000));
    expect(await app.run(flood)).to.equal(false);
    expect(await app.next("drain")).to.equal(0);
    client.socket.pause();
    await app.run(flood);
    await app.run(flood);
    expect(await app.next("error")).to.include({ code: "LW_SLOW_PEER" });
    await app.next("left");
  });
});
