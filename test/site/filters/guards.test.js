/* global accessLog, basicAuth, beforeBody, bodyLimit, Cache, HttpError, rateLimit */
/* global sameOrigin, services, sessionLogin, Site, Timer */
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { hashSync } from "bcryptjs";
import { expect } from "chai";
import { MODES, startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { ask, connectHttp2, startSecureWeb } from "../../support/https.js";
import { requireLinks } from "../../support/platform.js";
import { startSite } from "../../support/site.js";
import { head, RawClient } from "../../support/sockets.js";

const users = { ann: hashSync("secret", 4) };
const basic = (password) => ({ Authorization: `Basic ${btoa(`ann:${password}`)}` });

async function answer(app, path, headers) {
  const reply = await app.fetch(path, { headers });
  return `${reply.status} ${(await reply.text()).trim()}`.trim();
}

describe("a filter that waits more than once", () => {
  for (const mode of MODES) {
    it(`lets no wrong password past the login that follows (${mode})`, async () => {
      const app = await startSite(
        (site, { pump }, users) => {
          const load = (key, done) =>
            new Timer(pump).onTick((timer) => (timer.stop(), done(null, key))).start(parseInt(key));
          const cache = new Cache({ load, lifetimeMs: 1 });
          site.filter("/", (request, route) => {
            for (const key of ["10", "30"]) cache.use(request, route, key, () => {});
          });
          site.filter("/", basicAuth, { users }).fallback((request) => request.write("secret"));
        },
        { mode, argument: users },
      );
      expect(await answer(app, "/", basic("wrong"))).to.match(/^401/);
      expect(await answer(app, "/", basic("secret"))).to.equal("200 secret");
    });
  }

  it("cannot end the login's wait by a resume of its own", async () => {
    const app = await startSite(
      (site, { pump }, users) => {
        site.filter("/", (request) => {
          request.hold();
          const timer = new Timer(pump).onTick(() => request.resume()).start(1);
          request.defer(() => timer.stop());
        });
        site.filter("/", basicAuth, { users }).fallback((request) => request.write("secret"));
      },
      { argument: users },
    );
    expect(await answer(app, "/", basic("wrong"))).to.match(/^401/);
  });

  it("needs a resume for each hold, where a handler needs only one", async () => {
    const app = await startSite((site, { pump }) => {
      site.filter("/guarded", (request) => {
        request.hold().hold().resume();
        const refuse = () => request.status(403);
        new Timer(pump).onTick((timer) => (timer.stop(), request.resume(refuse))).start(10);
      });
      site.fallback((request) =>
        request
          .hold()
          .hold()
          .resume(() => request.write("done")),
      );
    });
    expect([await answer(app, "/guarded"), await answer(app, "/")]).to.eql(["403", "200 done"]);
  });
});

describe("an async filter's verdict, under tick(),", () => {
  const SETTINGS = [
    { colors: true },
    { showHidden: true, showProxy: true, getters: true },
    { compact: false, breakLength: 1, sorted: true },
    { depth: null, customInspect: false, maxStringLength: 0 },
  ];

  for (const settings of SETTINGS) {
    it(`holds with inspect.defaultOptions = ${JSON.stringify(settings)}`, async () => {
      const app = await startSite(
        (site, { pump, load }, settings) => {
          load("node:util").inspect.defaultOptions = settings;
          const refuse = () => {
            throw new HttpError(403, "No.");
          };
          class Lazy extends Promise {
            then(...callbacks) {
              return Promise.resolve()
                .then(refuse)
                .then(...callbacks);
            }
          }
          const disguised = (name, value) =>
            Object.defineProperty(Promise.resolve().then(refuse), name, { value });
          site.filter("/late", async () => (await null, refuse()));
          site.filter("/now", async () => refuse());
          site.filter("/lazy", () => new Lazy((resolve) => resolve()));
          site.filter("/tagged", () => disguised(Symbol.toStringTag, "{ 1 }"));
          site.filter("/callable", () =>
            Object.assign(() => {}, {
              then: (_, fail) => Promise.resolve().then(refuse).catch(fail),
            }),
          );
          site.filter("/open", async () => "<pending>");
          site.fallback((request) => request.write("secret"));
          pump.stopSleepyTicking();
          setInterval(() => pump.tick(), 2);
        },
        { mode: "sleepy", argument: settings },
      );
      for (const path of ["/late", "/now", "/lazy", "/tagged", "/callable"]) {
        expect(await answer(app, path), path).to.equal("403 No.");
      }
      expect([await answer(app, "/open"), app.stderr]).to.eql(["200 secret", ""]);
    });
  }
});

describe("a site's filters still run, and so does onAdmit,", () => {
  for (const isFirst of [true, false]) {
    it(`when that is set ${isFirst ? "before" : "after"} the site is made`, async () => {
      const app = await startWeb(
        (web, { load, emit }, isFirst) => {
          const { Site } = load("node:module").createRequire(process.cwd() + "/")(
            "lacewing-ts/site",
          );
          const count = (request) => emit("seen", request.url);
          if (isFirst) web.onAdmit(count);
          new Site(web).filter("/admin", (request) => request.status(401)).fallback(() => {});
          if (!isFirst) web.onAdmit(() => emit("seen", "replaced")).onAdmit(count);
        },
        { argument: isFirst },
      );
      expect([await answer(app, "/admin"), await answer(app, "/open")]).to.eql(["401", "200"]);
      expect(await app.events("seen").take(2)).to.eql(["admin", "open"]);
    });
  }
});

describe("a second site on one webserver", () => {
  it("takes the routes, and the first one's filters stay until it is closed", async () => {
    const app = await startSite((site) => {
      site.filter("/admin", (request) => request.status(401));
      new Site(site.webserver).fallback((request) => request.write("new"));
    });
    expect([await answer(app, "/admin"), await answer(app, "/")]).to.eql(["401", "200 new"]);
    await app.run(({ state }) => state.site.close());
    expect(await answer(app, "/admin")).to.equal("200 new");
  });

  it("serves in place of one that was closed before", async () => {
    const app = await startSite((site) => {
      site.close();
      new Site(site.webserver).fallback((request) => request.write("new"));
    });
    expect(await answer(app, "/")).to.equal("200 new");
  });
});

describe("addGuard", () => {
  it("runs guards after onAdmit in the order added, until they are removed", async () => {
    const app = await startWeb((web, { state }) => {
      const note = (name) => (request) => void (request.tag ??= []).push(name);
      state.remove = web.addGuard(note("a"));
      web.addGuard(note("b"));
      web.onAdmit(note("admit")).onGet((request) => request.write(request.tag.join()));
    });
    expect(await app.text("/")).to.equal("admit,a,b");
    await app.run(({ state }) => state.remove());
    expect(await app.text("/")).to.equal("admit,b");
  });
});

describe("a guarded file", () => {
  function folder() {
    const root = scratchFolder();
    for (const name of ["panel", "members-only", "messages", "open"]) mkdirSync(join(root, name));
    for (const name of ["panel/home.html", "members-only/a.txt", "messages/a.txt", "key.txt"]) {
      writeFileSync(join(root, name), "secret");
    }
    writeFileSync(join(root, "key.txt.gz"), "secret");
    writeFileSync(join(root, "open/a.txt"), "public");
    // Links stand in for the short names of Windows and the case folding of macOS too.
    for (const [name, target] of Object.entries({
      "MEMBER~1": "members-only",
      meẞages: "messages",
      "open/link.txt": "../key.txt",
      "open/home.html": "../panel/home.html",
      "open/same.txt": "a.txt",
      "open/a.txt.gz": "../members-only/a.txt",
    })) {
      symlinkSync(target, join(root, name));
    }
    return root;
  }

  const WAYS = {
    serveFiles: (site, options, path) => site.webserver.serveFiles("/x", path, options),
    serve_files: (site, options, path) => site.mount("/x", "serve_files", { path, ...options }),
    "a handler's serveFrom": (site, options, path) => {
      const folder = new globalThis.Folder(path, options);
      site.mount("/x", (request, route) => request.serveFrom(folder, route.rest));
    },
  };

  for (const [name, mount] of Object.entries(WAYS)) {
    it(`passes its filter by whatever name ${name} reaches it`, async function () {
      requireLinks(this);
      const app = await startSite(
        `(site, { emit }, path) => {
          (${mount})(site, { index: "home.html", listings: true }, path);
          site.filter("/x/open", (request) => void request.addHeader("X-Passed", "open"));
          for (const guarded of ["panel/home.html", "members-only", "messages", "key.txt"]) {
            site.filter("/x/" + guarded, (request) => {
              if (request.header("key") !== "right") throw new HttpError(401, "No.");
              request.addHeader("X-Passed", request.path);
            });
          }
        }`,
        { argument: folder() },
      );
      for (const [path, passed] of Object.entries({
        "/panel/": "/x/panel/home.html",
        "/MEMBER~1/a.txt": "/x/members-only/a.txt",
        "/key.txt.gz": "/x/key.txt",
        "/open/link.txt": "open, /x/key.txt",
        "/open/": "open, /x/panel/home.html",
      })) {
        expect(await answer(app, `/x${path}`), path).to.equal("401 No.");
        const reply = await app.fetch(`/x${path}`, {
          headers: { key: "right", "accept-encoding": "identity" },
        });
        expect([await reply.text(), reply.headers.get("x-passed")], path).to.eql([
          "secret",
          passed,
        ]);
      }
      for (const path of ["/meẞages/a.txt", "/meẞages/none", "/MEMBER~1/", "/MEMBER~1"]) {
        expect(await answer(app, `/x${path}`), path).to.equal("401 No.");
      }
      for (const path of ["/open/same.txt", "/open/a.txt"]) {
        expect(await answer(app, `/x${path}`), path).to.equal("200 public");
      }
    });
  }

  it("is shown to onAdmit under its true path, and other files still need no tick", async function () {
    requireLinks(this);
    const app = await startWeb(
      (web, _, path) => {
        web.serveFiles("/", path).guardFiles("/members-only");
        web.onAdmit((request) => request.path.startsWith("/members-only/") && request.status(401));
      },
      { argument: folder() },
    );
    expect(await answer(app, "/MEMBER~1/a.txt")).to.equal("401");
    await app.setTicking(false);
    expect(await answer(app, "/open/same.txt")).to.equal("200 public");
  });
});

describe("over HTTP/2, the method WebSocket", () => {
  it("is a method like any unknown one", async () => {
    const app = await startSite(
      (site, { emit }) => {
        site
          .webSocket("/live", () => emit("ran", true))
          .webSocket("/both", () => emit("ran", true));
        site.get("/both", () => {});
      },
      {},
      startSecureWeb,
    );
    const session = await connectHttp2(app);
    for (const method of ["WebSocket", "BREW"]) {
      const status = async (path) => (await ask(session, path, { ":method": method }, "")).status;
      expect([await status("/live"), await status("/both")], method).to.eql([400, 405]);
    }
    await app.caughtUp();
    expect(app.events("ran").all).to.eql([]);
  });
});

describe("a script that half-closes", () => {
  const send = async (app, text) => {
    const client = await RawClient.connect(app.port, "127.0.0.1", { allowHalfOpen: true });
    client.socket.end(text);
    return client.readReply();
  };

  for (const mode of MODES) {
    it(`gets its reply however long its password or its service takes (${mode})`, async () => {
      const slow = join(scratchFolder(), "slow.mjs");
      writeFileSync(
        slow,
        "export default () => new Promise((done) => setTimeout(done, 600, 'late'));",
      );
      const app = await startSite(
        (site, _, { users, slow }) => {
          site.filter("/basic", basicAuth, { users }).filter("/form", sessionLogin, { users });
          site.mount("/basic", services, { handlers: { slow } });
        },
        {
          mode,
          options: { halfCloseGraceMs: 300 },
          argument: { users: { ann: hashSync("secret", 12) }, slow },
        },
      );
      expect((await send(app, head("GET", "/basic/slow", basic("secret")))).text).to.equal("late");
      const form = "user=ann&password=secret";
      const login = head("POST", "/form/login", { "Content-Length": form.length }) + form;
      expect((await send(app, login)).status).to.equal(303);
    });
  }

  it("gets its reply after a filter's or a cache's short wait", async () => {
    const app = await startSite(
      (site, { pump }) => {
        const soon = (work) => new Timer(pump).onTick((timer) => (timer.stop(), work())).start(30);
        const cache = new Cache({ load: (key, done) => soon(() => done(null, key)) });
        site.filter("/", (request) => void soon(() => request.resume(), request.hold()));
        site.fallback((request, route) =>
          cache.use(request, route, "value", (v) => request.write(v)),
        );
      },
      { options: { halfCloseGraceMs: 10_000 } },
    );
    expect((await send(app, head("GET", "/"))).text).to.equal("value");
  });
});

describe("a large body", () => {
  const LARGE = 16_000_000;
  const BOMB = gzipSync(`user=${"a".repeat(LARGE)}`);
  const KINDS = {
    "that is announced with Expect": { "Content-Length": LARGE, Expect: "100-continue" },
    "of a stated length": { "Content-Length": LARGE },
    "in chunks": { "Transfer-Encoding": "chunked" },
    "that is compressed": { "Content-Length": 100, "Content-Encoding": "gzip" },
    "that is a multipart form": {
      "Content-Length": LARGE,
      "Content-Type": "multipart/form-data; boundary=b",
    },
  };

  function startGuarded(mode, start) {
    return startSite(
      (site, { emit }, users) => {
        site.filter("/", accessLog, { write: (line) => emit("log", line.split(" ")[5]) });
        site.filter("/", rateLimit, {}).filter("/", sameOrigin, {});
        site.filter(
          "/",
          beforeBody((request) => void request.setHeader("X-Seen", "yes")),
        );
        site.filter("/basic", basicAuth, { users }).filter("/form", sessionLogin, { users });
        site.filter("/small", bodyLimit, { maxBytes: 100 });
        site.filter(
          "/mistake",
          beforeBody((request) => void request.text()),
        );
        site.filter(
          "/basic/signed",
          (request) => void request.setHeader("X-Read", request.body.length),
        );
        site.post("/own", (request) => request.writeJson(request.limitBody(100).form.size));
        site.fallback((request) => request.writeJson(request.body.length));
        site.errorPage(401, (request) => request.write(`No, with ${request.body.length} bytes`));
        site.webserver.onDisconnect(() => emit("left", true));
      },
      { mode, argument: users },
      start,
    );
  }

  const headOnly = async (app, path, headers) =>
    (await RawClient.connect(app.port)).write(head("POST", path, headers)).readReply();

  for (const [kind, headers] of Object.entries(KINDS)) {
    it(`${kind} is refused by a login before a byte of it is sent`, async () => {
      const app = await startGuarded();
      for (const [path, extra] of [["/basic"], ["/basic", basic("wrong")], ["/form/page"]]) {
        const { status, text } = await headOnly(app, path, { ...headers, ...extra });
        expect([status, text], path).to.eql([401, "No, with 0 bytes"]);
      }
    });
  }

  it("is refused by the login form itself, however it is sent", async () => {
    const app = await startGuarded();
    const expecting = KINDS["that is announced with Expect"];
    for (const path of ["/form/login", "/form/logout"]) {
      expect((await headOnly(app, path, expecting)).status).to.equal(413);
    }
    const post = (body, headers) =>
      app.fetch("/form/login", { method: "POST", body, headers, duplex: "half" });
    expect((await post(BOMB, { "Content-Encoding": "gzip" })).status).to.equal(413);
    const chunked = (await RawClient.connect(app.port)).write(
      head("POST", "/form/login", KINDS["in chunks"]),
    );
    expect(
      (await chunked.write(`10000\r\n${"a".repeat(0x10000)}\r\n`).readReply()).status,
    ).to.equal(413);
    expect(await app.events("log").take(4)).to.eql(["413", "413", "413", "413"]);
    expect(app.events("left").all).to.eql([]);

    const type = { "Content-Type": "application/x-www-form-urlencoded" };
    const small = gzipSync("user=ann&password=secret");
    expect((await post(small, { ...type, "Content-Encoding": "gzip" })).status).to.equal(303);
  });

  for (const mode of MODES) {
    it(`reaches a filter that reads it, and the handler, once the login has passed (${mode})`, async () => {
      const app = await startGuarded(mode);
      const client = await RawClient.connect(app.port);
      const headers = { "Content-Length": 1e6, Expect: "100-continue", ...basic("secret") };
      expect(
        (await client.write(head("POST", "/basic/signed", headers)).readReply()).status,
      ).to.equal(100);
      client.write("x".repeat(1e6)).write(head("GET", "/next"));
      const reply = await client.readReply();
      expect([reply.text, reply.headers["x-read"], reply.headers["x-seen"]]).to.eql([
        "1000000",
        "1000000",
        "yes",
      ]);
      expect((await client.readReply()).text).to.equal("0");
    });
  }

  it("is refused, or read, over HTTP/2 too", async () => {
    const session = await connectHttp2(await startGuarded("blocked", startSecureWeb));
    const stream = session.request({ ":path": "/basic", ":method": "POST" });
    expect(await new Promise((done) => stream.on("response", done))).to.include({ ":status": 401 });
    expect((await ask(session, "/basic", basic("secret"), "x".repeat(1e6))).text).to.equal(
      "1000000",
    );
  });

  it("is there for a filter or a clientKey that stands ahead of a login", async () => {
    const app = await startSite(
      (site, { emit }, users) => {
        site.filter("/a", (request) => emit("read", request.text().length));
        site.filter("/b", rateLimit, {
          clientKey: (request) => (emit("read", request.body.length), ""),
        });
        site.filter("/a", basicAuth, { users }).filter("/b", basicAuth, { users });
      },
      { argument: users },
    );
    for (const path of ["/a", "/b"]) {
      const reply = await app.fetch(path, { method: "POST", body: "x".repeat(1e6) });
      expect([reply.status, await app.next("read")]).to.eql([401, 1e6]);
    }
  });

  it("is held to a route's own limit, whatever its kind", async () => {
    const app = await startGuarded();
    const status = async (path, body, headers) =>
      (await app.fetch(path, { method: "POST", body, headers, duplex: "half" })).status;
    const multipart = new FormData();
    multipart.set("a", "x".repeat(200));
    const unmeasured = new Response(multipart);
    const bytes = await unmeasured.arrayBuffer();
    for (const path of ["/small", "/own"]) {
      expect(
        [
          await status(path, "x".repeat(100)),
          await status(path, "x".repeat(101)),
          await status(path, gzipSync("x".repeat(101)), { "Content-Encoding": "gzip" }),
          await status(path, new Blob(["x".repeat(101)]).stream()),
          await status(path, new Blob([bytes]).stream(), unmeasured.headers),
        ],
        path,
      ).to.eql([200, 413, 413, 413, 413]);
    }
  });

  it("cannot be read by a filter that is marked beforeBody, which is told so", async () => {
    const app = await startGuarded();
    expect((await headOnly(app, "/mistake", KINDS["of a stated length"])).status).to.equal(500);
    expect(await app.next("error")).to.include({ code: "LW_BODY_PENDING" });
  });

  it("whose client leaves halfway ends its request, with no onDisconnect", async () => {
    const app = await startGuarded();
    const client = await RawClient.connect(app.port);
    await client.write(head("POST", "/open", KINDS["that is announced with Expect"])).readReply();
    client.socket.resetAndDestroy();
    expect([await app.next("log"), app.events("left").all]).to.eql(["-", []]);
  });
});
