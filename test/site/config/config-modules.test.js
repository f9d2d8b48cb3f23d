import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import { App } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";

/** Loads routes from a file that is not in the working directory, with the real modules. */
async function load(routes, files = {}, top = "") {
  const folder = scratchFolder();
  const all = { "a.conf": `listener localhost:0\nsite {\n${routes}\n}\n${top}`, ...files };
  for (const [name, content] of Object.entries(all)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const { port, error } = await new App().run(
    ({ pump, load }, file) => {
      const { loadSite } = load("node:module").createRequire(process.cwd() + "/")(
        "lacewing-ts/site",
      );
      const handlers = {
        name: () => "<Ann>",
        who: (request, { locals }) => request.write(`${locals.user}`),
      };
      try {
        return { port: loadSite(pump, { file, handlers }).webserver.port };
      } catch (error) {
        return { error: error.message };
      }
    },
    join(folder, "a.conf"),
  );
  const send = (path, init) =>
    fetch(`http://127.0.0.1:${port}${path}`, { redirect: "manual", ...init });
  return { folder, error, send, status: async (path, init) => (await send(path, init)).status };
}

const basic = (credentials) => ({ headers: { authorization: `Basic ${btoa(credentials)}` } });

describe("the built-in modules in a config file", () => {
  let passwords;
  before(() => (passwords = `admin:${hashPassword("right")}\n`));

  it("guards a route by authorization basic", async () => {
    const { send, status } = await load(
      `&who /a {\n authorization basic { realm = 2024 \n password file = keys/users }\n }
       &who /b {\n authorization basic\n }
       &who /open`,
      { "keys/users": passwords, htpasswd: passwords },
    );
    expect((await send("/a")).headers.get("www-authenticate")).to.include('realm="2024"');
    for (const path of ["/a", "/b"]) {
      expect(await status(path, basic("admin:wrong"))).to.equal(401);
      expect(await (await send(path, basic("admin:right"))).text()).to.equal("admin");
    }
    expect(await status("/open")).to.equal(200);
  });

  it("gives the options of basic_auth and session_login", async () => {
    const { send, status } = await load(
      `filter basic_auth /a { realm = 1h \n max_attempts = 1 \n attempt_window = 1h \n users { ${passwords.replace(":", " = ")} } }
       filter session_login /b { password_file = users }
       &who /`,
      { users: passwords },
    );
    expect((await send("/a")).headers.get("www-authenticate")).to.include('realm="1h"');
    expect(await status("/a", basic("admin:wrong"))).to.equal(401);
    expect(await status("/a", basic("admin:again"))).to.equal(429);
    const body = new URLSearchParams({ user: "admin", password: "right" });
    expect(await status("/b/login", { method: "POST", body })).to.equal(303);
  });

  it("takes same_origin's origins with or without brackets", async () => {
    const { status } = await load(`filter same_origin /a { allow = https://a.example }
      filter same_origin /b { allow = [https://a.example, https://b.example] }
      filter same_origin /c
      &who /`);
    const init = { method: "POST", headers: { origin: "https://a.example" } };
    expect(await Promise.all(["/a", "/b", "/c"].map((path) => status(path, init)))).to.eql([
      200, 200, 403,
    ]);
  });

  it("limits the rate, and logs beside the file", async () => {
    const { send, status, folder } = await load(`filter access_log / { path = 2024 \n query = 1 }
      filter rate_limit / { limit = 1 \n window = 1h \n max_clients = 5 }
      &who /`);
    expect(await status("/?a=1")).to.equal(200);
    expect(Number((await send("/")).headers.get("retry-after"))).to.be.within(3500, 3600);
    const log = () => readFileSync(join(folder, "2024"), "utf8");
    await until(() => log().includes('"/" 429'));
    expect(log()).to.include('GET "/?a=1" 200');
  });

  it("finds pages and services beside the file", async () => {
    const { send } = await load(
      `pages / { path = www \n index = home.html \n precompressed = 0 \n cache_control = max-age=5 }
       services /api { timeout = 10s \n handlers { hello = jobs/hello.mjs } }`,
      { "www/home.html": "home", "www/a.css": "", "jobs/hello.mjs": 'export default () => "hi";' },
    );
    expect(await (await send("/")).text()).to.equal("home");
    expect((await send("/a.css")).headers.get("cache-control")).to.equal("max-age=5");
    expect(await (await send("/api/hello")).text()).to.equal("hi");
  });

  it("gives named handlers to pages and services, and expires to the files of pages", async () => {
    const { send } = await load(
      `pages / { path = www \n includes { name = &name } }
       services /api { handlers { me = &who } }`,
      { "www/index.html": "I am <!--#webem name -->", "www/a.css": "" },
      "expires = 1m",
    );
    expect(await (await send("/")).text()).to.equal("I am &lt;Ann&gt;");
    expect(await (await send("/api/me")).text()).to.equal("undefined");
    expect((await send("/a.css")).headers.get("cache-control")).to.include("max-age=60");
  });

  for (const [route, message] of [
    ["filter rate_limit / {\n window = 60 }", "a.conf:4: window must be a period"],
    ["filter rate_limit / {\n limit = many }", "a.conf:4: limit must be a number"],
    ["filter access_log / {\n query = maybe }", "a.conf:4: query must be true or false"],
    ["rate_limit / {\n}", "a.conf:3: This module is a filter"],
    ["redirect / {\n to = /y code = 302 }", "a.conf:4: A value runs to the end of its line"],
    ["services / { handlers {\n a = &b } }", 'a.conf:4: There is no handler "b"'],
    ["&who / {\n authorization basic\n }", "a.conf:4: "],
  ]) {
    it(`reports the line of ${JSON.stringify(route)}`, async () => {
      expect((await load(route)).error).to.include(message);
    });
  }
});
