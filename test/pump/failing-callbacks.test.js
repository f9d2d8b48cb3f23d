import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashSync } from "bcryptjs";
import { expect } from "chai";
import { loadSite } from "lacewing-ts/site";
import { App, MODES } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { Mailbox, until } from "../support/mailbox.js";
import { file, form, postForm } from "../support/multipart.js";
import { createPump, LOOPBACK } from "../support/pump.js";
import { runningPump } from "../support/relay.js";

// Each row runs in the application. It hands `fail` to the library as the callback of that name.
// One that gives a webserver is then sent a request, with the row's `init`. `status` is the reply's.

const each = (names, setUp, more) => names.split(" ").map((name) => ({ name, setUp, ...more }));
const owned = (owner, rows) => rows.flat().map((row) => ({ ...row, owner }));
const upload = postForm(form(file("a.txt", "a")));
const login = { headers: { Authorization: `Basic ${btoa("ann:secret")}` } };

const ROWS = [
  owned("pump", [
    each("post runHook", ({ pump }, fail, name) => void pump[name](fail)),
    each("onDone", ({ pump }, fail) => void pump.runHook(() => {}, undefined, fail)),
    each("onTick", ({ pump, Timer }, fail) => void new Timer(pump).onTick(fail).forceTick()),
    each("onPost", ({ pump, RemotePump }, fail) => {
      new RemotePump(pump.onPost(fail).createHandle()).post(1);
    }),
    each("createHandle", ({ pump, RemotePump }, fail) => {
      new RemotePump(pump.createHandle(fail)).post(1);
    }),
  ]),
  owned("ThreadPool", [
    each("run", ({ pump, ThreadPool, job }, fail) => void new ThreadPool(pump, job).run(1, fail)),
  ]),
  owned("Server", [
    each("onConnect onData onEnd onDisconnect", ({ pump, Server, Client, here }, fail, name) => {
      const { port } = new Server(pump)[name](fail).host(here);
      const client = new Client(pump).onConnect(() => (client.write("a"), client.close()));
      client.connect("127.0.0.1", port);
    }),
  ]),
  owned("Client", [
    each("onConnect onData onEnd onDisconnect", ({ pump, Server, Client, here }, fail, name) => {
      const server = new Server(pump).onConnect((client) => (client.write("a"), client.close()));
      new Client(pump)[name](fail).connect("127.0.0.1", server.host(here).port);
    }),
  ]),
  owned("Udp", [
    each("onData", ({ pump, Udp, Address, here }, fail) => {
      const udp = new Udp(pump).onData(fail).host(here);
      udp.send(new Address("127.0.0.1", udp.port), "a");
    }),
  ]),
  owned("Webserver", [
    each("onAdmit onGet onRequest", ({ web }, fail, name) => web[name](fail), { status: 500 }),
    each("addGuard", ({ web }, fail) => (web.addGuard(fail), web), { status: 500 }),
    each("onHead", ({ web }, fail) => web.onHead(fail), { init: { method: "HEAD" }, status: 500 }),
    each("onErrorPage", ({ web }, fail) => web.onErrorPage(fail)),
    each(
      "onPost onUploadStart onUploadChunk onUploadDone onUploadPost",
      ({ web }, fail, name) => web.onPost(() => {})[name](fail),
      { init: upload, status: 500 },
    ),
    each("onWebSocket", ({ web, dial }, fail) => void dial(web.onWebSocket(fail))),
  ]),
  owned("Request", [
    each("continueWith", ({ web }, fail) => web.onGet((r) => r.continueWith(fail)), {
      status: 500,
    }),
    each("suspend", ({ web }, fail) => web.onGet((r) => r.suspend()(fail)), { status: 500 }),
    each("resume", ({ web }, fail) => web.onGet((r) => (r.hold(), r.resume(fail))), {
      status: 500,
    }),
    each("defer", ({ web }, fail) => web.onGet((r) => r.defer(fail)), { status: 200 }),
  ]),
  owned("WebSocket", [
    each("onMessage onClose", ({ web, dial }, fail, name) => {
      const client = dial(web.onWebSocket((request) => request.acceptWebSocket()[name](fail)));
      client.onConnect(() => (client.send("a"), client.close()));
    }),
  ]),
  owned("WebSocketClient", [
    each("onConnect onMessage onClose", ({ web, dial }, fail, name) => {
      web.onWebSocket((request) => {
        const socket = request.acceptWebSocket();
        socket.send("a");
        socket.close();
      });
      dial(web)[name](fail);
    }),
  ]),
  owned("Channel", [each("publish", ({ web }, fail) => void web.channel("a").publish(1, fail))]),
  owned("Subscription", [
    each(
      "onClose",
      ({ web }, fail) => web.onGet((r) => web.channel("a").subscribe(r).onClose(fail).close()),
      { status: 200 },
    ),
  ]),
  owned("Site", [
    each("get mount filter", ({ site }, fail, name) => site[name]("/", fail), { status: 500 }),
    each("fallback", ({ site }, fail) => site.fallback(fail), { status: 500 }),
    each("errorPage", ({ site }, fail) => site.errorPage("*", fail)),
    each("create destroy", ({ site, pump }, fail, name) =>
      pump.post(() => {
        try {
          site.mount("/", { create() {}, handle() {}, [name]: fail }, {}).close();
        } catch (error) {
          throw error.errors?.[0] ?? error;
        }
      }),
    ),
  ]),
  owned("A module", [
    each(
      "when",
      ({ site }, when) =>
        site.mount("/", "rewrite", { rules: [{ pattern: "", redirectTo: "/a", when }] }),
      { status: 500 },
    ),
    each("clientKey", ({ site }, clientKey) => site.filter("/", "rate_limit", { clientKey }), {
      status: 500,
    }),
    each(
      "clientKey",
      ({ site, users }, clientKey) => site.filter("/", "basic_auth", { users, clientKey }),
      {
        init: login,
        status: 500,
      },
    ),
    each("page", ({ site, users }, page) => site.filter("/", "session_login", { users, page }), {
      path: "/login",
      status: 500,
    }),
    each(
      "onLogout",
      ({ site, users }, onLogout) =>
        site
          .filter("/", (request) => void request.session.set("login:/", "ann"))
          .filter("/", "session_login", { users, onLogout }),
      { path: "/logout", init: { method: "POST" } },
    ),
    each(
      "onLogout, after a wait,",
      ({ site, users }, onLogout) =>
        site
          .filter("/", (request) => request.suspend()(() => request.session.set("login:/", "ann")))
          .filter("/", "session_login", { users, onLogout }),
      { path: "/logout", init: { method: "POST" } },
    ),
    each("write", ({ site }, write) => site.filter("/", "access_log", { write }), { status: 404 }),
    each("handlers", ({ site }, fail) => site.mount("/", "services", { handlers: { "*": fail } }), {
      status: 500,
    }),
  ]),
  owned("Cache", [
    each("create", ({ cached }, create) => cached({ create }), { status: 500 }),
    each("load", ({ cached }, load) => cached({ load }), { status: 500 }),
    each("sizeOf", ({ cached }, sizeOf) => cached({ create: () => 1, sizeOf }), { status: 500 }),
    each("destroy", ({ cached }, destroy) => cached({ create: () => 1, destroy }), { status: 200 }),
    each(
      "onError",
      ({ cached }, onError) => cached({ create: () => 1, destroy: () => JSON.parse(""), onError }),
      {
        status: 200,
      },
    ),
  ]),
  owned("RelayServer", [
    each(
      "onConnectRequest onConnect onNameRequest onName onJoinRequest onJoin onServerMessage " +
        "onChannelMessage onLeaveRequest onLeave",
      // In a plain function, since an async message hook is refused as it is set.
      ({ relayed }, fail, name) => void relayed().server[name](() => fail()),
    ),
  ]),
  owned("RelayClient", [
    each(
      "onConnect onName onJoin onLeave",
      ({ relayed }, fail, name) => void relayed().client[name](fail),
    ),
  ]),
].flat();

/** Runs in the application. */
function runRow({ pump, load }, { setUp, name, mark, rejects, hash, job }) {
  const require = load("node:module").createRequire(`${process.cwd()}/`);
  const all = {
    ...require("lacewing-ts"),
    ...require("lacewing-ts/site"),
    ...require("lacewing-ts/relay"),
  };
  const here = { localPort: 0, localAddress: "127.0.0.1" };
  const web = new all.Webserver(pump).host(here);
  const kit = {
    ...all,
    ...{ pump, here, web, job, users: { ann: hash } },
    get site() {
      return new all.Site(web);
    },
    dial: ({ port }) => new all.WebSocketClient(pump).connect(`ws://127.0.0.1:${port}/`),
    cached(options) {
      const cache = new all.Cache(options);
      return kit.site.get("/", (request, route) =>
        cache.use(request, route, "a", () => cache.clear()),
      );
    },
    relayed() {
      const server = new all.RelayServer(pump).host(here);
      const client = new all.RelayClient(pump);
      const next = (hook, step) => {
        client[hook](step);
        const set = client[hook].bind(client);
        client[hook] = (fail) => set((...args) => (step(...args), fail()));
      };
      next("onConnect", () => client.setName("ann"));
      next("onName", () => client.join("room"));
      next("onJoin", (channel) => (client.send(0, "a"), channel.send(0, "a"), channel.leave()));
      client.connect("127.0.0.1", server.port);
      return { server, client };
    },
  };
  const throws = () => {
    throw new Error(mark);
  };
  const given = (0, eval)(`(${setUp})`)(kit, rejects ? async () => throws() : throws, name);
  return given && web.port;
}

describe("A callback that fails", () => {
  const hash = hashSync("secret", 4);

  for (const mode of MODES) {
    for (const rejects of [false, true]) {
      it(`goes to onError, and the process lives: ${rejects ? "rejecting" : "throwing"}, ${mode}`, async () => {
        const job = join(scratchFolder(), "job.mjs");
        writeFileSync(job, "export default () => 1;");
        const app = new App({ mode });
        await app.run(({ pump, emit }) => {
          pump.onError(({ message }) => emit(/<.*?>/.exec(message)?.[0] ?? "other", true));
        });
        for (const [index, row] of ROWS.entries()) {
          const { name, path = "/", init, status } = row;
          const mark = `<${index}: ${name} of ${row.owner}>`;
          let heard = false;
          const hearing = app.next(mark).then(() => (heard = true));
          const port = await app.run(runRow, {
            setUp: String(row.setUp),
            name,
            mark,
            rejects,
            hash,
            job,
          });
          if (port) {
            const reply = await fetch(`http://127.0.0.1:${port}${path}`, {
              redirect: "manual",
              ...init,
            });
            if (status) expect(reply.status, mark).to.equal(status);
          }
          const deadline = new Promise((resolve) => setTimeout(resolve, 8000).unref());
          await Promise.race([hearing, deadline]);
          expect(heard, mark).to.equal(true);
        }
        await app.caughtUp();
        expect(app.stderr).to.equal("");
      });
    }
  }

  it("goes to onError with no tick, if it is the one that asks for ticks", async () => {
    for (const fail of [() => JSON.parse(""), async () => JSON.parse("")]) {
      const errors = new Mailbox();
      const pump = createPump().onError((error) => errors.put(error));
      pump.startSleepyTicking(fail);
      pump.post(() => {});
      expect((await errors.next()).name).to.equal("SyntaxError");
      pump.stopSleepyTicking();
    }
  });

  it("is printed, if it is onError itself or runs after the pump has closed", async () => {
    const app = new App({ mode: "sleepy" });
    const port = await app.run(({ pump }, here) => {
      const fail = (text) => async () => Promise.reject(new Error(text));
      pump.onError(fail("from onError")).post(() => JSON.parse(""));
      const web = new globalThis.Webserver(pump).host(here);
      web.onGet(
        (request) => (
          request.defer(fail("from defer")),
          pump.post(() => pump.close({ deadlineMs: 0 })),
          request.hold()
        ),
      );
      return web.port;
    }, LOOPBACK);
    await until(() => app.stderr.includes("from onError"));
    await fetch(`http://127.0.0.1:${port}/`).catch(() => "The pump has closed.");
    await until(() => app.stderr.includes("from defer"));
    await app.caughtUp();
  });
});

describe("A promise in place of a verdict", () => {
  it("fails the request with a message, whatever it holds", async () => {
    const app = new App();
    const setUp = `({ site }) => site.mount("/", "rewrite", {
      rules: [{ pattern: "", redirectTo: "/admin", when: async () => false }],
    })`;
    await app.run(({ pump, emitError }) => void pump.onError(emitError));
    const port = await app.run(runRow, { setUp });
    expect((await fetch(`http://127.0.0.1:${port}/`, { redirect: "manual" })).status).to.equal(500);
    expect((await app.next("error")).message).to.include("when must answer at once");
  });
});

describe("An async setUp", () => {
  function load(pump, setUp) {
    const path = join(scratchFolder(), "site.conf");
    writeFileSync(path, "listener 127.0.0.1:0 {\n}\n");
    return loadSite(pump, { file: path, setUp }).webserver;
  }

  it("has ended before the site listens", async () => {
    const gate = new Mailbox();
    const web = load(runningPump(), async (site) => {
      await gate.next();
      site.filter("/", (request) => request.status(401));
    });
    expect(web.hosting).to.equal(false);
    gate.put();
    await until(() => web.hosting);
    expect((await fetch(`http://127.0.0.1:${web.port}/`)).status).to.equal(401);
  });

  it("that rejects goes to onError, and leaves nothing listening", async () => {
    const errors = new Mailbox();
    const pump = runningPump().onError((error) => errors.put(error));
    const web = load(pump, async () => JSON.parse(""));
    expect((await errors.next()).name).to.equal("SyntaxError");
    expect(web.hosting).to.equal(false);
  });
});
