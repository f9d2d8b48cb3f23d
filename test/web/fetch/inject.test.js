import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { hashPassword, Site } from "lacewing-ts/site";
import { scratchFolder } from "../../support/cleanup.js";
import { Mailbox, until } from "../../support/mailbox.js";
import { requireBundler, requireLinks } from "../../support/platform.js";
import { ROOT, run } from "../../support/processes.js";
import { createPump } from "../../support/pump.js";

const MiB = 2 ** 20;
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
const createWeb = (options) => new Webserver(createPump(), options);
const hello = (request) => request.write("Hello");
const failureOf = (promise) =>
  promise.then(
    () => ({ code: "none" }),
    (error) => error,
  );

describe("inject", () => {
  it("takes a path, a URL or a Request, and gives a Response", async () => {
    const web = createWeb().onRequest((request) => {
      const { method, target, hostname, secure, address } = request;
      request.status(201, "Made").setCookie("a", "1").setCookie("b", "2");
      request.writeJson([method, target, hostname, secure, address.host, request.text()]);
    });
    const reply = await web.inject("//a b?c=é");
    expect(reply).to.be.instanceOf(Response).and.include({ status: 201, statusText: "Made" });
    expect(reply.headers.getSetCookie()).to.have.length(2);
    expect(await reply.json()).to.deep.equal([
      "GET",
      "//a%20b?c=%C3%A9",
      "localhost",
      false,
      "127.0.0.1",
      "",
    ]);
    const init = { method: "PUT", body: "é" };
    const url = new URL("https://example.test/a");
    for (const args of [[url, init], [url.href, init], [new Request(url, init)]]) {
      expect(await (await web.inject(...args)).json()).to.deep.equal([
        "PUT",
        "/a",
        "example.test",
        true,
        "127.0.0.1",
        "é",
      ]);
    }
    expect(web.hosting).to.equal(false);
  });

  it("gives no body for HEAD, 204 and 304", async () => {
    const web = createWeb().onGet((request) => request.status(Number(request.url)).write("Hello"));
    const head = await web.inject("/200", { method: "HEAD" });
    expect([head.body, head.headers.get("content-length")]).to.deep.equal([null, "5"]);
    for (const status of [204, 304])
      expect(await web.inject(`/${status}`)).to.include({ status, body: null });
  });

  it("meets the server's policy and limits", async () => {
    const web = createWeb({ redirectToHttps: true, hsts: true, maxBodyBytes: 10, compress: true });
    web.onRequest((request) => request.write("a".repeat(5000)));
    expect((await web.inject("/a")).headers.get("location")).to.equal("https://localhost/a");
    const ask = (init) => web.inject("https://localhost/", init);
    expect((await ask()).headers.has("strict-transport-security")).to.equal(true);
    expect((await ask({ method: "POST", body: Buffer.alloc(8 * MiB) })).status).to.equal(413);
    expect((await ask({ headers: { big: "a".repeat(100_000) } })).status).to.equal(431);
    const packed = await ask({ headers: { "accept-encoding": "gzip" } });
    expect(gunzipSync(await packed.arrayBuffer())).to.have.length(5000);
  });

  it("serves mounted files, and stores uploads", async () => {
    const [folder, bytes] = [scratchFolder(), randomBytes(5 * MiB)];
    const web = createWeb().serveFiles("/files", folder);
    web.onPost((request) => request.uploads[0].saveAs(join(folder, request.POST("name"))));
    const body = new FormData();
    body.set("name", "kept.bin");
    body.set("file", new Blob([bytes]), "a.bin");
    expect((await web.inject("/", { method: "POST", body })).status).to.equal(200);
    expect(digest(readFileSync(join(folder, "kept.bin")))).to.equal(digest(bytes));
    expect(digest(Buffer.from(await (await web.inject("/files/kept.bin")).arrayBuffer()))).to.equal(
      digest(bytes),
    );
    expect(
      (await web.inject("/files/kept.bin", { headers: { range: "bytes=0-3" } })).status,
    ).to.equal(206);
  });

  it("passes a site's login, and keeps no cookie by itself", async () => {
    const web = createWeb();
    new Site(web)
      .filter("/", "session_login", { users: { ann: hashPassword("secret") } })
      .get("/me", (request, { locals }) => request.write(locals.user));
    const body = new URLSearchParams({ user: "ann", password: "secret" });
    const [cookie] = (await web.inject("/login", { method: "POST", body })).headers
      .getSetCookie()[0]
      .split(";");
    expect(await (await web.inject("/me", { headers: { cookie } })).text()).to.equal("ann");
    expect((await web.inject("/me")).status).to.equal(401);
  });

  it("waits for a channel's message, as a poll and as an event stream", async () => {
    const web = createWeb();
    const [news, subscriptions] = [web.channel("news"), new Mailbox()];
    web.onGet((request) => subscriptions.put(news.subscribe(request)));
    const { cursor } = await (await web.inject("/")).json();
    await subscriptions.next();
    const poll = web.inject(`/?cursor=${cursor}`);
    const stream = await web.inject("/", { headers: { accept: "text/event-stream" } });
    const both = await subscriptions.take(2);
    news.publish("extra");
    expect(await (await poll).text()).to.include("extra");
    for await (const part of stream.body.pipeThrough(new TextDecoderStream()))
      if (part.includes("extra")) break;
    await until(() => both.every(({ closed }) => closed));
  });

  it("holds a stream up while its body is not read", async () => {
    let written = 0;
    let stream;
    const fill = (request) => {
      while (written < 32 * MiB)
        if (((written += MiB / 16), !request.write(Buffer.alloc(MiB / 16)))) return;
      request.finish();
    };
    const web = createWeb()
      .onDrain(fill)
      .onGet((request) => fill((stream = request.startStream())));
    const reply = await web.inject("/");
    await until(async () => {
      const before = written;
      for (let trip = 0; trip < 20; trip++) await web.inject("/", { method: "POST" });
      return written === before && stream.queued > 0;
    });
    expect(written).to.be.below(4 * MiB);
    expect((await reply.arrayBuffer()).byteLength).to.equal(32 * MiB);
  });

  it("leaves as a client does, on an abort or a cancel", async () => {
    const events = new Mailbox();
    const web = createWeb().onDisconnect(({ url }) => events.put(`${url} left`));
    web.onGet((request) =>
      request.url === "stream" ? request.startStream() : events.put(request.hold().url),
    );
    const leave = new AbortController();
    const poll = failureOf(web.inject("/poll", { signal: leave.signal }));
    await events.next();
    leave.abort();
    expect([(await poll).name, await events.next()]).to.deep.equal(["AbortError", "poll left"]);
    await (await web.inject("/stream")).body.cancel();
    expect(await events.next()).to.equal("stream left");
    expect((await failureOf(web.inject("/", { signal: leave.signal }))).name).to.equal(
      "AbortError",
    );
  });

  it("rejects when the request is cut off, before its head or in its body", async () => {
    const requests = new Mailbox();
    const web = createWeb().onGet((request) =>
      request.url ? requests.put(request.startStream()) : request.disconnect(),
    );
    expect((await failureOf(web.inject("/"))).code).to.equal("ECONNRESET");
    const reply = await web.inject("/stream");
    (await requests.next()).disconnect();
    expect((await failureOf(reply.text())).code).to.equal("ECONNRESET");
  });

  for (const closed of ["webserver", "pump"]) {
    it(`gets 503 when the ${closed} closes, and rejects from then on`, async () => {
      const held = new Mailbox();
      const web = createWeb().onGet((request) => held.put(request.hold()));
      const waiting = web.inject("/");
      await held.next();
      await (closed === "pump" ? web.pump : web).close({ deadlineMs: 100 });
      expect((await waiting).status).to.equal(503);
      expect((await failureOf(web.inject("/"))).code).to.equal("LW_CLOSED");
    });
  }

  it("rejects what it cannot send, and says why", async () => {
    const web = createWeb().onGet(hello);
    for (const [input, init, cause] of [
      ["news", undefined, /a path such as/],
      ["ftp://a/", undefined, /an HTTP URL/],
      ["/", { headers: { upgrade: "websocket" } }, /cannot open a WebSocket/],
      ["/", { headers: { a: "\x01" } }, /Invalid character/],
    ]) {
      expect((await failureOf(web.inject(input, init))).message).to.match(cause);
    }
    expect((await web.inject("/")).status).to.equal(200);
  });

  describe("and the pump's modes:", () => {
    const MODES = {
      startEventLoop: (pump) => void pump.startEventLoop(),
      startSleepyTicking: (pump) => pump.startSleepyTicking(() => pump.tick()),
      async steps(pump) {
        for await (const step of pump.steps({ hz: 100 })) void step;
      },
    };
    for (const [name, start] of Object.entries(MODES)) {
      it(`${name} can begin and end while a request is open`, async () => {
        const held = new Mailbox();
        const web = createWeb().onGet((request) =>
          request.url ? held.put(request.hold()) : hello(request),
        );
        const waiting = web.inject("/held");
        const request = await held.next();
        void start(web.pump);
        expect(await (await web.inject("/")).text()).to.equal("Hello");
        if (name === "startSleepyTicking") web.pump.stopSleepyTicking();
        else web.pump.postEventLoopExit();
        await web.inject("/");
        request.resume(() => hello(request));
        expect(await (await waiting).text()).to.equal("Hello");
      });
    }

    it("it runs no hook during a step's body, and says so if it is awaited there", async () => {
      let runs = 0;
      const web = createWeb().onGet(() => void runs++);
      for await (const step of web.pump.steps({ hz: 100 })) {
        expect([(await failureOf(web.inject("/"))).code, runs, step.index]).to.deep.equal([
          "LW_PUMP_BUSY",
          0,
          0,
        ]);
        break;
      }
    });
  });

  describe("in a user's test", () => {
    const SET_UP = `
      import { EventPump, Webserver } from "lacewing-ts";
      const pump = new EventPump();
      const web = new Webserver(pump);`;

    function project(file, source) {
      const cwd = scratchFolder();
      mkdirSync(join(cwd, "node_modules"));
      symlinkSync(ROOT, join(cwd, "node_modules/lacewing-ts"), "junction");
      writeFileSync(join(cwd, file), source);
      return cwd;
    }

    it("works under node:test, and lets the process end with the pump left open", async function () {
      requireLinks(this);
      const cwd = project(
        "app.test.mjs",
        `import assert from "node:assert/strict";
        import { test } from "node:test";
        ${SET_UP}
        web.onPost((request) => request.writeJson({ sum: request.json().a + 1 }));
        test("adds", async () => {
          const reply = await web.inject("/", { method: "POST", body: '{"a":1}' });
          assert.deepEqual(await reply.json(), { sum: 2 });
          assert.equal((await web.inject("/")).status, 404);
        });`,
      );
      expect(await run(process.execPath, ["--test", "--test-reporter=tap"], { cwd })).to.include(
        "# pass 1\n",
      );
    });

    it("works under Vitest with fake timers, which the handler's own timers obey", async function () {
      requireBundler(this);
      this.timeout(60_000);
      const cwd = project(
        "app.test.mjs",
        `${SET_UP}
        test("answers after a minute", async () => {
          vi.useFakeTimers();
          let begin;
          const begun = new Promise((resolve) => (begin = resolve));
          web.onPost(async (request) => {
            await new Promise((resolve) => begin(setTimeout(resolve, 60_000)));
            request.write(request.POST("name") + " " + request.uploads[0].size);
          });
          const body = new FormData();
          body.set("name", "late");
          body.set("file", new Blob(["abc"]), "a.txt");
          const reply = web.inject("/", { method: "POST", body });
          await begun;
          vi.advanceTimersByTime(60_000);
          expect(await (await reply).text()).toBe("late 3");
          pump.close();
        }, 30000);`,
      );
      const config = { test: { globals: true, server: { deps: { external: ["/lib/"] } } } };
      writeFileSync(join(cwd, "vitest.config.mjs"), `export default ${JSON.stringify(config)};`);
      const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
      expect(
        await run(process.execPath, [vitest, "run"], { cwd, env: { NO_COLOR: "1" } }),
      ).to.match(/Tests +1 passed/);
    });
  });
});
