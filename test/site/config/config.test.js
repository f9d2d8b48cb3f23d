/* global Webserver */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { App } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { connectHttp2, ask, localCertificate } from "../../support/https.js";
import { ROOT, run } from "../../support/processes.js";

function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Loads a config file in a blocked application that has a handler and modules of its own. */
async function load(text, files = {}, app = new App({ env: { WHO_2: "env" } })) {
  const folder = folderWith({ "a.conf": text, ...files });
  const ports = await app.run(
    ({ pump, load, emit }, file) => {
      const { loadSite } = load("node:module").createRequire(process.cwd() + "/")(
        "lacewing-ts/site",
      );
      const echo = {
        optionTypes: { pin: "text", waitMs: "period" },
        create: (options) => options,
        handle: (request, { data }) => request.writeJson(data),
        destroy: () => emit("destroyed", true),
      };
      const { webserver } = loadSite(pump, {
        file,
        handlers: {
          show: (request, { data, rest }) => request.writeJson({ ...data, rest }),
          deny: (request) => request.status(403).write("no"),
        },
        modules: { echo, basic_auth: echo },
      });
      return { port: webserver.port, secure: webserver.portSecure };
    },
    join(folder, "a.conf"),
  );
  const get = (path, headers) =>
    fetch(`http://127.0.0.1:${ports.port}${path}`, { redirect: "manual", headers });
  return { ...ports, folder, get, json: async (path) => (await get(path)).json() };
}

const site = (routes) => `listener localhost:0\nsite {\n${routes}\n}`;

describe("loadSite", () => {
  it("mounts handlers and built-in modules, with paths relative to the file", async () => {
    const { get, json } = await load(
      `expires = 1h 30m\nconstants { A = one }\nheaders { X-Made-By = us }\n` +
        site(`&show /show { a key = \${A}  \${WHO_2}\${NONE_SET:!}? # note
          }
          serve_files / { path = www \n index path = home.html }
          redirect /old { to = '''/new#part''' \n code = 307 }
          response /gone { code = 410 }`),
      { "www/home.html": "home" },
    );
    expect(await json("/show/x")).to.eql({ a_key: "one env!?", rest: "x" });
    const home = await get("/");
    expect(await home.text()).to.equal("home");
    expect(home.headers.get("cache-control")).to.equal("max-age=5400");
    expect((await get("/old")).headers.get("location")).to.equal("/new#part");
    const statuses = { "/": 200, "/old": 307, "/gone": 410, "/none": 404 };
    for (const [path, status] of Object.entries(statuses)) {
      const reply = await get(path);
      expect([reply.status, reply.headers.get("x-made-by")], path).to.eql([status, "us"]);
    }
  });

  it("reads the older form", async () => {
    const { get, json } = await load(`listener 127.0.0.1:0 {
      prefix /a { handler = show }
      prefix /b { module = response \n code = 202 }
      &show /c
    }`);
    expect([await json("/a"), await json("/c/d")]).to.eql([{ rest: "" }, { rest: "d" }]);
    expect((await get("/b")).status).to.equal(202);
  });

  it("converts the options of an application's modules, as routes and as filters", async () => {
    const { json, get, folder } = await load(
      site(`filter echo /f {
          max tries = 5 \n window = 1m 500ms \n strict = Yes \n log_file = x.log
          origins = [a, b] \n text = '''7''' \n pin = 1234 \n wait = 2s \n users { ann_b = 1 }
        }
        filter &deny /d
        &show /private { authorization basic { realm = 42 \n password file = users } }`),
    );
    expect(await json("/f/x")).to.eql({
      maxTries: 5,
      windowMs: 60_500,
      strict: true,
      logFile: join(folder, "x.log"),
      origins: ["a", "b"],
      text: "7",
      pin: "1234",
      waitMs: 2000,
      users: { ann_b: "1" },
    });
    expect((await get("/d")).status).to.equal(403);
    expect(await json("/private")).to.eql({ realm: "42", passwordFile: join(folder, "users") });
  });

  it("rewrites by patterns and conditions", async () => {
    const { get, json } = await load(
      site(String.raw`&show /show
        rewrite /r {
          pattern '''^(\d{2})$''' { rewrite as = /show/%1 }
          pattern ^f/(.+) { redirect to = /stat
            condition stat { path = www/$1
              is_file = yes } }
          pattern . { redirect_to = /cookie
            condition cookie { a = b } }
          pattern . { redirect_to = /header
            condition header { X-A = b } }
          pattern . { redirect_to = /zstd
            condition encoding { zstd = on } }
          pattern ^(\w) { redirect_to = /query
            condition has_query_string = true
            condition backref { 1 = q }
            condition query { a = $1 } }
        }`),
      { "www/there": "" },
    );
    const target = async (...args) => (await get(...args)).headers.get("location");
    expect(await json("/r/12")).to.eql({ rest: "12" });
    expect(await target("/r/f/there")).to.equal("/stat");
    expect(await target("/r/f/missing")).to.equal(null);
    expect(await target("/r/x", { Cookie: "a=b" })).to.equal("/cookie");
    expect(await target("/r/x", { "X-A": "b" })).to.equal("/header");
    expect(await target("/r/x", { "Accept-Encoding": "zstd" })).to.equal("/zstd");
    expect(await target("/r/x", { "Accept-Encoding": "zstd;q=0" })).to.equal(null);
    expect(await target("/r/q?a=q")).to.equal("/query");
  });

  it("hosts HTTPS alone, with HSTS and an error template", async () => {
    const { cert, key } = localCertificate();
    const { port, secure } = await load(
      "error_template = e.html\ntls_listener localhost:0 { cert = c\n key = k\n hsts = on }",
      { c: cert, k: key, "e.html": "<b>{{short_message}}</b>" },
    );
    const reply = await ask(await connectHttp2({ secureUrl: `https://127.0.0.1:${secure}` }), "/");
    expect([port, reply.text]).to.eql([undefined, "<b>Not Found</b>"]);
    expect(reply.headers).to.have.property("strict-transport-security");
  });

  it("gives file, line and cause for each mistake", async () => {
    const app = new App();
    const rule = (text) => site(`rewrite / {\n${text} }`);
    for (const [text, line, cause] of [
      [site("&nope /"), 3, 'no handler "nope". There are: show'],
      [site("nope /"), 3, 'no module "nope"'],
      [site("&show /a\n&show /a"), 4, "already has a handler"],
      [site("&show"), 3, "needs a prefix"],
      [site("prefix /a"), 3, "exactly one"],
      [site("serve_files / {\npath = .\ncache for = 5s }"), 5, 'no option "cache_for"'],
      [site("serve_files / { path = nowhere }"), 3, "no folder"],
      [site("serve_files / { path = }"), 3, "must be a path"],
      [site("serve_files / { path = .\nauto_index = maybe }"), 4, "true or false"],
      [site("response / {\ncode = 99 }"), 4, "200 to 599"],
      [site("redirect / { to = /a#b }"), 3, "# touches"],
      [site("echo / { wait = 5 }"), 3, "a period"],
      [rule("pattern (%d+) { rewrite_as = / }"), 4, "Lua"],
      [rule("pattern ( { rewrite_as = / }"), 4, "regular expression"],
      [rule("pattern a{2} { rewrite_as = / }"), 4, "braces"],
      [rule("pattern a { condition post { a = b } }"), 4, "not supported"],
      ["\nthreads = 2", 2, 'no option "threads"'],
      ["\nkeep_alive_timeout = -1", 2, "keepAliveTimeoutMs"],
      ["\nstraitjacket", 2, "no section"],
      ["quiet = 1\nquiet = 0", 2, "line 1 already"],
      ["listener 8080", 1, "ADDRESS:PORT"],
      ["headers {\nDate = x }", 2, "each reply"],
      ["\nsite {", 2, "never closed"],
      ["a = ${NONE_SET}", 1, "not set"],
      ["a {".repeat(100), 1, "16 deep"],
      [Buffer.from("\n# caf\xe9\n", "latin1"), 2, "UTF-8"],
    ]) {
      const error = await load(text, {}, app).catch((error) => error);
      expect(error.code, `${text}`).to.equal("LW_CONFIG");
      expect(error.message).to.include(`a.conf:${line}: `).and.include(cause);
    }
    const error = await load("#".repeat(2 ** 20 + 1), {}, app).catch((error) => error);
    expect(error.code).to.equal("LW_CONFIG_UNREADABLE");
  });

  it("frees the first port and destroys the modules when the second port is taken", async () => {
    const { cert, key } = localCertificate();
    const files = { c: cert, k: key };
    const taken = (await load(site(""))).port;
    const first = new App();
    const free = await first.run(({ pump }) => {
      const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
      const { port } = web;
      web.unhost();
      return port;
    });
    const secure = `tls_listener localhost:${free} { cert = c\n key = k }\n`;
    const both = `${secure}listener localhost:${taken} { echo / }`;
    const error = await load(both, files, first).catch((error) => error);
    expect(error.message).to.include("a.conf:3: ");
    await first.next("destroyed");
    expect((await load(secure, files, first)).secure).to.equal(free);
  });

  it("finds the file that is named after the program", async () => {
    const folder = folderWith({
      "shop.conf": "listener localhost:0 { &hello / }",
      "shop.cjs": `const ours = require("node:module").createRequire(${JSON.stringify(ROOT)});
        const pump = new (ours("lacewing-ts").EventPump)();
        try { ours("lacewing-ts/site").loadSite(pump); } catch (e) { console.log(e.message); }
        pump.close();`,
    });
    expect(await run(process.execPath, [join(folder, "shop.cjs")])).to.include("shop.conf:1: ");
  });
});
