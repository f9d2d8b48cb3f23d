/* global beforeBody, html, HttpError, pages, sessionLogin, tableControl, Timer */
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { hashSync } from "bcryptjs";
import { expect } from "chai";
import { MODES } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { requireLinks } from "../../support/platform.js";
import { startSite } from "../../support/site.js";
import { head, RawClient } from "../../support/sockets.js";

function setUp(site, { state, load, pump }, { path, guarded, options }) {
  const require = load("node:module").createRequire(process.cwd() + "/");
  const database = new (require("node-sqlite3-wasm").Database)();
  database.exec("CREATE TABLE notes (text); INSERT INTO notes VALUES ('a')");
  state.rows = () => database.all("SELECT * FROM notes").length;
  state.runs = 0;
  const run = () => void state.runs++;
  const form = html`<form action="/wipe.webem"></form>`;
  const soon = (work) => new Timer(pump).onTick((timer) => (timer.stop(), work())).start(1);
  for (const [prefix, key] of Object.entries(guarded)) {
    const check = (request) => {
      if (!request.header("authorization")?.includes(key)) throw new HttpError(401, "No.");
    };
    site.filter(prefix, beforeBody(check));
  }
  site.mount("/", pages, {
    path,
    includes: {
      form: () => form,
      formForAdmin: (request) => (request.header("authorization") ? form : ""),
      link: (_, { query }) => html`<a href="${query.get("url")}">${query.get("text")}</a>`,
      suspended(request) {
        const resume = request.suspend();
        soon(() => resume(() => "s"));
      },
      held: (request) => void soon(() => request.resume(() => "h"), request.hold()),
      twice(_, route) {
        const [first, second] = [route.suspend(), route.suspend()];
        first(() => soon(() => second(() => "t")));
      },
      async rejected() {
        throw new Error("rejected");
      },
    },
    actions: {
      wipe: run,
      async rejected() {
        throw new Error("rejected");
      },
    },
    controls: [
      tableControl({ database, table: "notes", columns: ["text"] }),
      { includes: { list: () => "list", editor: () => "editor" }, actions: { edit: run } },
    ],
    ...options,
  });
}

async function start(files, { guarded = { "/admin": "admin" }, options, mode } = {}) {
  const path = scratchFolder();
  const write = (name, text) => {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), text);
  };
  for (const file of Object.entries({ "index.html": "open", ...files })) write(...file);
  const app = await startSite(setUp, { mode, argument: { path, guarded, options } });
  const as = (key) => (key ? { Authorization: key } : {});
  const get = (address, key) => app.fetch(address, { headers: as(key) });
  const post = async (address, key, more) => {
    const headers = { Origin: app.url, ...as(key), ...more };
    return (
      await app.fetch(address, { method: "POST", headers, body: new URLSearchParams("row=1") })
    ).status;
  };
  return Object.assign(app, { path, write, get, post });
}

const FORM = '<form action="wipe.webem">';
const include = (name) => `<!--#webem ${name} -->`;

describe("a guarded page", () => {
  it("passes its filter by whatever name it is reached", async function () {
    requireLinks(this);
    const app = await start(
      { "admin/home.html": "secret", "admin/a.txt": "secret", "panel/home.html": "secret" },
      {
        guarded: { "/admin": "admin", "/panel/home.html": "admin" },
        options: { index: "home.html" },
      },
    );
    symlinkSync("admin", join(app.path, "ADMINI~1"));
    symlinkSync("panel", join(app.path, "board"));
    symlinkSync("admin/home.html", join(app.path, "home.html"));
    for (const path of ["/", "/home.html", "/panel/", "/board/", "/ADMINI~1/", "/ADMINI~1/a.txt"]) {
      expect((await app.get(path)).status, path).to.equal(401);
      expect(await (await app.get(path, "admin")).text(), path).to.equal("secret");
    }
    expect((await app.get("/ADMINI~1")).status).to.equal(401);
    for (const path of ["/home.html/webem_wipe", "/board/webem_wipe"]) {
      expect([await app.post(path), await app.post(path, "admin")], path).to.eql([401, 303]);
    }
  });
});

describe("an action that only guarded pages offer", () => {
  for (const mode of MODES) {
    it(`is refused from the start, under each of its addresses (${mode})`, async () => {
      const app = await start({ "admin/index.html": include("notes") }, { mode });
      for (const path of [
        "/notes_delete.webem",
        "/x/notes_delete.webem",
        "/webem_notes_delete",
        "/index.html/webem_notes_delete",
      ]) {
        expect(await app.post(path), path).to.equal(401);
      }
      expect(await app.run(({ state }) => state.rows())).to.equal(1);
      expect(await app.post("/notes_delete.webem", "admin")).to.equal(303);
      expect(await app.run(({ state }) => state.rows())).to.equal(0);
    });
  }

  for (const [how, files] of Object.entries({
    "by a form": { "admin/a.html": '<form action="/wipe.webem">' },
    "by a link": { "admin/a.html": "<a href=../index.html/webem_wipe?x>" },
    "by an escaped name": { "admin/a.html": '<form action="/%77ipe.webem">' },
    "by a script in the page": { "admin/a.html": '<script>fetch("/wipe.webem")</script>' },
    "by a script file": {
      "admin/a.html": "<script src=/a.js></script>",
      "a.js": "go('wipe.webem')",
    },
    "by a name that a script makes up": { "admin/a.html": "<p onclick='go(name)'>" },
    "by an include": { "admin/a.html": include("form"), "index.html": include("link") },
    "in a page that cannot be read": { "admin/a.html": Buffer.of(0xff) },
    "at a guarded address": { "index.html": '<form action="admin/wipe.webem">' },
    "while an open page only speaks of it": {
      "admin/a.html": FORM,
      "index.html": `<!-- ${FORM} --> wipe.webem <a title="wipe.webem" href="/?next=/wipe.webem">
        <a href="//other.invalid/wipe.webem">`,
    },
  })) {
    it(`is guarded when it is offered ${how}`, async () => {
      const app = await start(files);
      expect([await app.post("/wipe.webem"), await app.post("/wipe.webem", "admin")]).to.eql([
        401, 303,
      ]);
      expect(await app.run(({ state }) => state.runs)).to.equal(1);
    });
  }

  it("is guarded though another include of its control is on an open page", async () => {
    const app = await start({ "index.html": include("list"), "admin/a.html": include("editor") });
    expect(await app.post("/edit.webem")).to.equal(401);
  });

  it("is not opened by what a visitor puts in a page, or by what only a user is shown", async () => {
    const app = await start({
      "index.html": include("link") + include("formForAdmin"),
      "admin/a.html": FORM,
    });
    expect(await app.text(`/?url=/wipe.webem&text=${FORM}`)).to.include('href="/wipe.webem"');
    expect(await (await app.get("/", "admin")).text()).to.include("<form");
    expect(await app.post("/wipe.webem")).to.equal(401);
  });

  it("follows the files as they change", async () => {
    const app = await start({});
    expect(await app.post("/wipe.webem")).to.equal(303);
    app.write("admin/deep/new.html", FORM);
    expect(await app.post("/wipe.webem")).to.equal(401);
    app.write("index.html", FORM);
    expect(await app.post("/wipe.webem")).to.equal(303);
    app.write("index.html", FORM.replace("wipe", "edit"));
    expect(await app.post("/wipe.webem")).to.equal(401);
    rmSync(join(app.path, "admin"), { recursive: true });
    expect(await app.post("/wipe.webem")).to.equal(303);
  });

  it("is found among many pages, by requests that come together", async () => {
    const many = Array.from({ length: 1000 }, (_, at) => [`${at % 10}/${at}.html`, "open"]);
    const app = await start({ ...Object.fromEntries(many), "admin/a/b.html": FORM });
    const statuses = await Promise.all(
      ["", "admin", ""].map((key) => app.post("/wipe.webem", key)),
    );
    expect(statuses).to.eql([401, 303, 401]);
  });

  it("takes the login of any one of those pages", async () => {
    const form = '<form action="/wipe.webem">';
    const app = await start(
      { "admin/index.html": form, "staff/index.html": form },
      { guarded: { "/admin": "admin", "/staff": "staff", "/members": "member" } },
    );
    for (const key of ["admin", "staff"]) {
      expect(await app.post("/wipe.webem", key, { Referer: `${app.url}/${key}/` })).to.equal(303);
      expect(await app.post(`/${key}/wipe.webem`, key)).to.equal(303);
    }
    expect(await app.post("/members/wipe.webem", "member")).to.equal(401);
  });

  it("is not opened by a limit on its own path", async () => {
    const app = await start({ "admin/a.html": include("form") });
    await app.run(
      ({ state }) => void state.site.filter("/wipe.webem", "body_limit", { maxBytes: 99 }),
    );
    expect(await app.post("/wipe.webem")).to.equal(401);
  });
});

describe("an action stays open beside guarded pages", () => {
  for (const [why, files, action = "wipe", options] of [
    ["an open page has its form", { "a.html": FORM, "admin/b.html": FORM }],
    [
      "an open page has its table",
      { "a.html": include("notes"), "admin/b.html": include("notes") },
      "notes_delete",
    ],
    ["its control is on open pages only", { "a.html": include("editor") }, "edit"],
    [
      "only an open page's script names it",
      { "a.html": '<script src="a.js"></script>', "a.js": "go('wipe.webem')" },
    ],
    ["it is listed in openActions", {}, "wipe", { openActions: ["wipe"] }],
  ]) {
    it(`if ${why}`, async () => {
      const app = await start({ "admin/a.html": include("link"), ...files }, { options });
      expect(await app.post(`/${action}.webem`)).to.equal(303);
    });
  }

  it("for as long as an include writes its form on an open page", async () => {
    const app = await start({ "index.html": include("form"), "admin/a.html": include("link") });
    await app.text("/");
    expect(await app.post("/wipe.webem")).to.equal(303);
    app.write("index.html", "gone");
    expect(await app.post("/wipe.webem")).to.equal(401);
  });

  it("for those who pass a filter on its own path, however they spell it", async () => {
    const guarded = { "/admin": "admin", "/wipe.webem": "token", "/api/edit.webem": "token" };
    const app = await start({ "admin/a.html": include("link") }, { guarded });
    for (const path of [
      "/wipe.webem",
      "/index.html/webem_wipe",
      "/api/edit.webem",
      "/edit.webem",
    ]) {
      expect([await app.post(path), await app.post(path, "token")], path).to.eql([401, 303]);
    }
  });

  it("but not by a misspelt name in openActions", async () => {
    const error = await start({}, { options: { openActions: ["wpie"] } }).catch((thrown) => thrown);
    expect(error.message).to.include("openActions");
  });
});

describe("pages refuses a large body before it is sent", () => {
  for (const type of ["application/x-www-form-urlencoded", "multipart/form-data; boundary=b"]) {
    it(`of the type ${type}, unless an action of the application's may want it`, async () => {
      const app = await start({
        "index.html": include("notes") + include("editor"),
        "admin/a.html": FORM,
      });
      const headers = {
        "Sec-Fetch-Site": "same-origin",
        Expect: "100-continue",
        "Content-Length": 1e6,
        "Content-Type": type,
      };
      for (const [path, status] of Object.entries({
        "/wipe.webem": 401,
        "/notes_add.webem": 413,
        "/notes_delete.webem": 413,
        "/none.webem": 404,
        "/index.html": 405,
        "/edit.webem": 100,
      })) {
        const client = await RawClient.connect(app.port);
        expect((await client.write(head("POST", path, headers)).readReply()).status, path).to.equal(
          status,
        );
      }
    });
  }

  it("but takes a table's longest row", async () => {
    const app = await start({ "index.html": include("notes") });
    const body = new URLSearchParams({ text: "語".repeat(1000) });
    await app.fetch("/notes_add.webem", { method: "POST", headers: { Origin: app.url }, body });
    expect(await app.run(({ state }) => state.rows())).to.equal(2);
  });
});

describe("includes and actions", () => {
  for (const mode of MODES) {
    it(`wait in every way, and a rejection costs only its request (${mode})`, async () => {
      const app = await start(
        {
          "index.html": ["suspended", "held", "twice"].map(include).join(),
          "a.html": include("rejected"),
        },
        { mode },
      );
      expect([(await app.get("/a.html")).status, await app.post("/rejected.webem")]).to.eql([
        500, 500,
      ]);
      for (const { message } of await app.events("error").take(2))
        expect(message).to.include("rejected");
      expect(await app.text("/")).to.equal("s,h,t");
    });
  }

  for (const mode of MODES.filter((one) => one !== "blocked")) {
    it(`may use a database that gives promises (${mode})`, async () => {
      const path = scratchFolder();
      writeFileSync(join(path, "index.html"), include("t"));
      const app = await startSite(
        (site, { load, state }, path) => {
          const require = load("node:module").createRequire(process.cwd() + "/");
          const real = new (require("node-sqlite3-wasm").Database)();
          real.exec("CREATE TABLE t (a UNIQUE)");
          const later = (method) => async (sql, parameters) => {
            await null;
            if (state.isDown) throw new Error("down");
            return real[method](sql, parameters);
          };
          const database = { all: later("all"), run: later("run") };
          const controls = ["t", "gone"].map((table) =>
            tableControl({ database, table, columns: ["a"] }),
          );
          site.mount("/", pages, { path, controls });
        },
        { mode, argument: path },
      );
      const post = (name) =>
        app.fetch(`/${name}.webem`, {
          method: "POST",
          headers: { Origin: app.url },
          body: new URLSearchParams("a=x&row=1"),
          redirect: "follow",
        });
      expect(await (await post("t_add")).text()).to.include("<td>x</td>");
      expect(await (await post("t_add")).text()).to.include("database refused");
      expect((await post("gone_add")).status).to.equal(500);
      expect((await app.next("error")).message).to.include("no table");
      await app.run(({ state }) => void (state.isDown = true));
      expect((await post("t_delete")).status).to.equal(500);
      expect((await app.next("error")).message).to.equal("down");
    });
  }

  it("finish their replies under enableManualFinish", async () => {
    const app = await start({ "index.html": include("list") });
    await app.run(({ state }) => void state.web.enableManualFinish());
    expect([await app.text("/"), await app.post("/edit.webem")]).to.eql(["list", 303]);
  });
});

describe("a page is read", () => {
  it("whole, however long its text", async () => {
    const text = "é😀".repeat(20_000);
    const app = await start({
      "index.html": `${text}${include("list")}-${include("held")}${text}`,
    });
    expect(await app.text("/")).to.equal(`${text}list-h${text}`);
  });

  it("once for each change", async () => {
    const app = await start({ "index.html": include("list") });
    await app.run(({ load, state }) => {
      const fs = load("node:fs");
      const { openSync } = fs;
      state.opened = 0;
      fs.openSync = (...given) => (state.opened++, openSync(...given));
      load("node:module").syncBuiltinESMExports();
    });
    const opened = () => app.run(({ state }) => state.opened);
    for (const name of ["list", "held"]) {
      app.write("index.html", include(name));
      // A file is trusted to be unchanged only when its time stamp is a moment old.
      const first = await opened();
      for (let before; before !== (await opened());) {
        before = await opened();
        expect(await app.text("/")).to.equal(name === "list" ? "list" : "h");
      }
      const settled = await opened();
      for (let load = 0; load < 5; load++) await app.text("/");
      expect([settled > first, await opened()]).to.eql([true, settled]);
    }
  });
});

describe("what a filter forbids caches to do", () => {
  it("stays forbidden on pages, files, actions, channels, errors and new sessions", async () => {
    const path = scratchFolder();
    for (const [name, text] of Object.entries({
      "a.html": "a",
      "b.html": include("b"),
      "c.css": "",
    })) {
      writeFileSync(join(path, name), text);
    }
    const app = await startSite(
      (site, _, { path, users }) => {
        const forbid = (request) =>
          void request.setHeader("cache-control", "No-Transform, max-age=9");
        site.filter("/", forbid).filter("/", sessionLogin, { users });
        site.mount("/", pages, { path, includes: { b: () => "b" }, actions: { go() {} } });
        site.get("/renew", (request) => void request.session.regenerate());
        const channel = site.webserver.channel("news");
        site.get("/news", (request) => void channel.subscribe(request));
      },
      { argument: { path, users: { ann: hashSync("secret", 4) } } },
    );
    const body = new URLSearchParams("user=ann&password=secret");
    const login = await app.fetch("/login", { method: "POST", body });
    const headers = {
      Cookie: login.headers.get("set-cookie").split(";")[0],
      Origin: app.url,
      Accept: "text/event-stream",
    };
    for (const [address, expected] of Object.entries({
      "/a.html": "no-transform, private, no-cache",
      "/c.css": "no-transform, private, no-cache",
      "/b.html": "no-transform, private, no-store",
      "/go.webem": "no-transform, private, no-store",
      "/news": "no-transform, private, no-store",
      "/none.html": "private, no-store",
      "/renew": "no-transform, private, no-store",
    })) {
      const reply = await app.fetch(address, { headers });
      expect(reply.headers.get("cache-control"), address).to.equal(expected);
      await reply.body.cancel();
    }
  });
});
