import { createHash } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { startWeb } from "../../support/app.js";
import {
  channelHooks,
  holdPoll,
  numbers,
  openEvents,
  openSocket,
  poll,
  publish,
  readThrough,
} from "../../support/channel-clients.js";
import { channelContract } from "../../support/channel-contract.js";
import { scratchFolder } from "../../support/cleanup.js";
import { localCertificate } from "../../support/https.js";
import { until } from "../../support/mailbox.js";
import { requireLinks } from "../../support/platform.js";
import { ROOT, start } from "../../support/processes.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { delayingProxy, RedisServer } from "../../support/redis.js";
import { sessionContract, sessionHooks } from "../../support/session-contract.js";
import { RawClient } from "../../support/sockets.js";
import { Visitor } from "../../support/visitor.js";

/** Runs a module that has `pump` and `Webserver`, and gives how it ended. */
function runScript(source, cwd = ROOT) {
  const opening = `import { EventPump, Webserver } from "lacewing-ts"; const pump = new EventPump();`;
  return start(process.execPath, ["--input-type=module", "-e", opening + source], { cwd }).ended;
}

describe("With Redis,", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });
  const startWith = (hooks, options) =>
    startWeb(hooks, { options: { redis: { url: redis.url, ...options } } });

  describe("channels", () => {
    channelContract({
      options: () => ({ redis: redis.url }),
      forget: () => redis.call("FLUSHALL"),
    });

    it("answer polls at one cursor on two processes, but not under another prefix", async () => {
      const apps = await Promise.all([startWith(channelHooks), startWith(channelHooks)]);
      const { cursor } = await poll(apps[0]);
      const polls = [await holdPoll(apps[0], cursor), await holdPoll(apps[1], cursor)];
      await publish(await startWith(channelHooks, { keyPrefix: "other:" }), ["foreign"]);
      await publish(apps[1], ["both"]);
      for (const { answer } of polls) expect((await answer).messages).to.deep.equal(["both"]);
    });

    it("give all once and in order to clients that alternate while a process is killed", async function () {
      this.timeout(60_000);
      const apps = await Promise.all([startWith(channelHooks), startWith(channelHooks)]);
      const first = (await poll(apps[0])).cursor;
      const viaEvents = async (app, cursor) => {
        const events = await openEvents(app, "/room", { "last-event-id": cursor });
        void events.ended.then(() => events.fail(new Error("Cut off.")));
        let next;
        do next = await events.next();
        while (next.event === "cursor");
        events.source.destroy();
        return { cursor: next.id, messages: [next.data], missed: next.event === "missed" };
      };
      const viaSocket = async (app, cursor) => {
        const pages = await openSocket(app, `/room?cursor=${cursor}`);
        void pages.closed.then(() => pages.fail(new Error("Cut off.")));
        let page;
        do page = await pages.next();
        while (page.cursor === cursor);
        pages.socket.close();
        return page;
      };
      const dead = new Set();
      const places = new Map();
      let failures = 0;
      const follow = async (ask, turn) => {
        const seen = [];
        for (let cursor = first; seen.at(-1) !== "end"; turn++) {
          const app = apps[turn % 2];
          if (dead.has(app)) continue;
          places.set(seen, app);
          const page = await ask(app, cursor).catch((error) => {
            if (!dead.has(app)) throw error;
            failures++;
          });
          if (page === undefined) continue;
          expect(page.missed).to.equal(false);
          seen.push(...page.messages);
          cursor = page.cursor;
        }
        return seen;
      };
      const clients = Promise.all(
        [poll, viaEvents, viaSocket].flatMap((ask) => [follow(ask, 0), follow(ask, 1)]),
      );
      let count = 0;
      const publishSome = async (...publishers) => {
        for (let turn = 0; turn < 30; turn++) {
          const app = publishers[turn % publishers.length];
          expect(await publish(app, [count++])).to.deep.equal([null]);
        }
      };
      await publishSome(...apps);
      // One message at a time, until a client is waiting on the process that is to die.
      for (;;) {
        await until(() => [...places.keys()].every((seen) => seen.length >= count));
        if ([...places.values()].includes(apps[1])) break;
        await publish(apps[0], [count++]);
      }
      dead.add(apps[1]);
      apps[1].child.kill("SIGKILL");
      await publishSome(apps[0]);
      apps[1] = await startWith(channelHooks);
      await publishSome(...apps);
      await publish(apps[1], ["end"]);
      for (const seen of await clients) expect(seen).to.deep.equal([...numbers(count), "end"]);
      expect(failures).to.be.above(0);
    });

    it("say missed when Redis comes back with an older history", async () => {
      const app = await startWith(channelHooks);
      const pages = await openSocket(app, "/room");
      await pages.next();
      await publish(app, ["saved"]);
      await redis.call("SAVE");
      await publish(app, ["lost"]);
      await readThrough(pages, "lost");
      await redis.kill();
      await redis.start();
      expect(await pages.next()).to.deep.include({ messages: ["saved"], missed: true });
    });

    it("catch up on many channels when their notices were lost", async () => {
      const app = await startWith(channelHooks);
      const pages = await openSocket(app, "/room");
      await app.run(({ state: { web } }) => {
        for (let id = 0; id < 600; id++) web.channel(`c${id}`).subscribe(web.webSockets[0]);
      });
      await pages.take(601);
      await redis.call("XADD", "lacewing:v1:channel:c599", "2-7", "bytes", "1", "json", "5");
      await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
      expect(await pages.next()).to.deep.include({ channel: "c599", messages: [5], missed: false });
    });

    it("report a publish that a full Redis refuses, and go on serving what it has", async () => {
      const app = await startWith(channelHooks);
      await publish(app, ["kept"]);
      await redis.call("CONFIG", "SET", "maxmemory", "1");
      expect(await publish(app, ["refused"])).to.deep.equal(["LW_PUBLISH_FAILED"]);
      expect((await app.next("error")).message).to.include("OOM");
      expect((await poll(app, "0")).messages).to.deep.equal(["kept"]);
    });
  });

  describe("sessions", () => {
    sessionContract((options) =>
      startWeb(sessionHooks, { options: { redis: redis.url, ...options } }),
    );

    it("keep writes and a logout made on one process while another holds a poll", async () => {
      const [one, two] = await Promise.all([startWith(sessionHooks), startWith(sessionHooks)]);
      const visitor = new Visitor();
      await visitor.visit(one, "/set?user=zoe");
      for (const [paths, left] of [
        [["/set?a=1", "/set?b=2"], { user: "zoe", a: "1", b: "2", c: "3" }],
        [["/close"], {}],
      ]) {
        const poller = Object.assign(new Visitor(), visitor);
        const held = poller.visit(one, "/hold?c=3");
        await one.next("held");
        await Promise.all(paths.map((path) => visitor.visit(two, path)));
        await one.run(({ state }) => (state.perform(state.held, "set"), state.held.finish()));
        await held;
        expect(await poller.json(two, "/")).to.deep.equal(left);
      }
      expect(await redis.call("DBSIZE")).to.equal(0);
    });

    it("let no kind of reply leave before a slow store has the login", async () => {
      const { url } = await delayingProxy(redis, 200);
      const login = (web) =>
        web.onGet((request) => {
          request.session.set("user", "zoe");
          if (request.url === "redirect") request.redirect("/");
          else if (request.url === "stream") request.startStream();
          else web.channel("room").subscribe(request);
        });
      const [slow, other] = await Promise.all([startWith(login, { url }), startWith(sessionHooks)]);
      for (const path of ["/redirect", "/stream", "/poll"]) {
        const visitor = new Visitor();
        const reply = await visitor.visit(slow, path);
        expect(await visitor.json(other, "/"), path).to.deep.equal({ user: "zoe" });
        await reply.body.cancel();
      }
    });
  });

  for (const [state, fail, recover] of [
    ["stopped", "kill", "start"],
    ["frozen", "freeze", "thaw"],
  ]) {
    it(`what needs a ${state} Redis fails, the rest works, and all recovers`, async () => {
      const [site, hub] = await Promise.all(
        [sessionHooks, channelHooks].map((hooks) => startWith(hooks, { timeoutMs: 1000 })),
      );
      await site.run(({ state }) => void state.web.onPost((request) => request.write("plain")));
      const visitor = new Visitor();
      await visitor.visit(site, "/set?user=zoe");
      const [pages, events] = [await openSocket(hub, "/room"), await openEvents(hub, "/room")];
      const { cursor } = await pages.next();
      await redis.call("SAVE");
      await redis[fail]();

      // Redis stays away until these have come, so none of them can have waited for it.
      const replies = await Promise.all([
        visitor.visit(site, "/"),
        new Visitor().visit(site, "/set?a=1"),
        poll(hub, cursor),
        visitor.visit(site, "/", { method: "POST" }),
        new Visitor().visit(site, "/"),
      ]);
      expect(replies.map(({ status }) => status)).to.deep.equal([503, 503, 503, 200, 200]);
      expect(replies[1].headers.has("set-cookie")).to.equal(false);
      expect(await (await openSocket(hub, "/room")).closed).to.equal(1013);
      expect(await publish(hub, [1], "other")).to.deep.equal(["LW_PUBLISH_FAILED"]);
      await hub.run(({ state }) => state.web.channel("other").publish(2));
      const codes = (await hub.events("error").take(2)).map(({ code }) => code);
      expect(codes).to.have.members(["LW_REDIS_UNAVAILABLE", "LW_PUBLISH_FAILED"]);

      await redis[recover]();
      await until(async () => (await visitor.visit(site, "/")).ok);
      expect(await visitor.json(site, "/")).to.deep.equal({ user: "zoe" });
      await until(async () => (await poll(hub)).cursor);
      await publish(hub, ["back"]);
      // What another process published just before a restart may be gone without a trace.
      const missed = state === "stopped";
      expect(await readThrough(pages, "back")).to.deep.equal({ messages: ["back"], missed });
      const sent = await events.take(missed ? 3 : 2);
      expect(sent.map(({ event }) => event).includes("missed")).to.equal(missed);
      expect(sent.at(-1).data).to.equal("back");
    });
  }

  it("a wrong password is reported, and not quoted", async () => {
    await redis.call("CONFIG", "SET", "requirepass", "right");
    const as = (password) =>
      startWith(channelHooks, { url: redis.url.replace("//", `//:${password}@`) });
    const { message } = await (await as("hunter2")).next("error");
    expect(message).to.include("WRONGPASS").and.not.include("hunter2");
    expect(await publish(await as("right"), [1])).to.deep.equal([null]);
  });

  it("rediss:// verifies the server", async function () {
    const { cert, key } = localCertificate();
    const file = join(scratchFolder(), "both.pem");
    writeFileSync(file, `${cert}\n${key}`);
    const { port } = await RedisServer.start(this, (port) => [
      ...["--port", 0, "--tls-port", port, "--tls-auth-clients", "no"],
      ...["--tls-cert-file", file, "--tls-key-file", file],
    ]);
    const url = `rediss://127.0.0.1:${port}`;
    expect(await publish(await startWith(channelHooks, { url, ca: cert }), [1])).to.deep.equal([
      null,
    ]);
    expect((await (await startWith(channelHooks, { url })).next("error")).message).to.match(
      /self.signed/,
    );
  });

  describe("a setting of Redis's", () => {
    const write = async (app) => (await new Visitor().visit(app, "/set?a=1")).status;

    it("that lacks the URL's database is reported, and nothing is written elsewhere", async () => {
      const app = await startWith(sessionHooks, { url: `${redis.url}/99` });
      expect((await app.next("error")).message).to.include("database");
      expect(await write(app)).to.equal(503);
      expect(await redis.call("DBSIZE")).to.equal(0);
    });

    it("that refuses SUBSCRIBE is reported", async () => {
      await redis.call("ACL", "SETUSER", "u", "on", ">100%", "~*", "resetchannels", "+@all");
      const app = await startWith(channelHooks, { url: redis.url.replace("//", "//u:100%25@") });
      expect((await app.next("error")).message).to.include("refuses SUBSCRIBE");
    });

    it("that closes idle connections causes no outage", async () => {
      await redis.call("CONFIG", "SET", "timeout", "1");
      const app = await startWith(sessionHooks);
      expect(await write(app)).to.equal(200);
      await (await RawClient.connect(redis.port)).readToEnd();
      expect(await write(app)).to.equal(200);
      expect(app.events("error").all).to.deep.equal([]);
    });

    it("that makes it slow to load holds no request beyond timeoutMs", async function () {
      const slow = await RedisServer.start(this, () => [
        ...["--key-load-delay", 50_000, "--loading-process-events-interval-bytes", 1024],
        ...["--rdbcompression", "no"],
      ]);
      await slow.call("EVAL", "for i=1,1000 do redis.call('SET',i,string.rep('x',2000)) end", 0);
      await slow.call("SAVE");
      await slow.kill();
      slow.start().catch(() => {});
      await until(() => RawClient.connect(slow.port).catch(() => false));
      const app = await startWith(sessionHooks, { url: slow.url, timeoutMs: 1000 });
      expect(await write(app)).to.equal(503);
      expect((await app.next("error")).message).to.include("not ready within timeoutMs");
    });
  });

  describe("pump.close()", () => {
    const publishAndClose = (options) =>
      runScript(`const web = new Webserver(pump, { redis: ${JSON.stringify(options)} });
        for (let count = 0; count < 100; count++) web.channel("room").publish(count);
        pump.close();`);

    it("stores what was just published, and lets the process exit", async () => {
      expect(await publishAndClose(redis.url)).to.include({ code: 0, stderr: "" });
      expect((await poll(await startWith(channelHooks), "0")).messages).to.deep.equal(numbers(100));
    });

    for (const fail of ["kill", "freeze"]) {
      it(`keeps its deadline after a ${fail} of Redis, and says what was not stored`, async () => {
        await redis[fail]();
        const { code, stderr } = await publishAndClose({ url: redis.url, timeoutMs: 600_000 });
        expect(code).to.equal(0);
        expect(stderr).to.include("LW_PUBLISH_FAILED").and.include("100 ");
      });
    }
  });

  // If one of these fails, data that users have stored no longer opens. Do not edit them to pass.
  describe("format v1", () => {
    const id = "0f8fad5b-d9cb-469f-a165-70867728950e";
    const keyOf = (id) => `lacewing:v1:session:${createHash("sha256").update(id).digest("hex")}`;

    it("opens a session written by hand, and writes the like", async () => {
      const ends = String(Date.now() + 60_000);
      await redis.call(
        "HSET",
        keyOf(id),
        "ends",
        ends,
        "v:user",
        '"zoë"',
        "v:ends",
        "[1]",
        "later",
        "?",
      );
      const app = await startWith(sessionHooks);
      const known = Object.assign(new Visitor(), { cookie: `sid=${id}` });
      expect(await known.json(app, "/")).to.deep.equal({ user: "zoë", ends: [1] });
      const visitor = new Visitor();
      await visitor.visit(app, "/set?a=1");
      const key = keyOf(visitor.cookie.slice(4));
      const [name, end, ...rest] = await redis.call("HGETALL", key);
      expect([name, ...rest]).to.deep.equal(["ends", "v:a", '"1"']);
      expect(Number(end)).to.be.closeTo(Date.now() + 7 * 86_400_000, 20_000);
      expect(await redis.call("PTTL", key)).to.be.closeTo(7_200_000, 20_000);
    });

    it("opens a channel written by hand, and goes on in it", async () => {
      const key = "lacewing:v1:channel:room";
      await redis.call("XADD", key, "41-7", "bytes", "100", "json", '"trimmed"');
      await redis.call("XADD", key, "42-900", "bytes", "104", "json", '"é"');
      await redis.call("XADD", key, "43-5", "bytes", "111", "json", '{"a":1}');
      const app = await startWith(channelHooks);
      const page = { cursor: "43-5", messages: ["é", { a: 1 }], missed: false };
      expect(await poll(app, "41-7")).to.deep.equal(page);
      await publish(app, ["ü"]);
      const [[cursor, fields]] = await redis.call("XREVRANGE", key, "+", "-", "COUNT", 1);
      expect(cursor).to.match(/^44-\d+$/);
      expect(fields).to.deep.equal(["bytes", "115", "json", '"ü"']);
      expect(await redis.call("PTTL", key)).to.be.closeTo(3_600_000, 20_000);
      await until(
        async () => `${await redis.call("PUBSUB", "CHANNELS")}` === "lacewing:v1:published",
      );
    });
  });
});

describe("The option redis", () => {
  it("is checked at the call", () => {
    const pump = createPump();
    for (const redis of [
      "localhost",
      "http://a",
      "redis://:100%@a",
      "redis://a/b",
      1,
      null,
      {},
      { url: "redis://a", prefix: "" },
    ]) {
      expect(thrownBy(() => new Webserver(pump, { redis })).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });

  it("alone loads ioredis, and the constructor says when that is missing", async function () {
    requireLinks(this);
    const copy = scratchFolder();
    const modules = join(copy, "node_modules");
    for (const name of ["lib", "package.json"])
      cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    mkdirSync(modules);
    for (const name of readdirSync(join(ROOT, "node_modules"))) {
      if (name !== "ioredis") symlinkSync(join(ROOT, "node_modules", name), join(modules, name));
    }
    const missing = await runScript(
      `try { new Webserver(pump, { redis: "redis://127.0.0.1:0" }); }
       catch (error) { console.log(error.code, error.message); }
       pump.close();`,
      copy,
    );
    expect(missing).to.include({ code: 0, stderr: "" });
    expect(missing.stdout).to.match(/^LW_REDIS_MISSING .*npm install ioredis/);

    // A stand-in that tells when it is loaded.
    mkdirSync(join(modules, "ioredis"));
    writeFileSync(join(modules, "ioredis/index.js"), 'require("node:fs").writeSync(1, "loaded");');
    const plain = `new Webserver(pump).channel("room").publish(1); pump.close();`;
    expect(await runScript(plain, copy)).to.deep.equal({ code: 0, stdout: "", stderr: "" });
  });
});
