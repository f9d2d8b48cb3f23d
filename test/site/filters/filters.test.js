import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashSync } from "bcryptjs";
import { expect } from "chai";
import { html } from "lacewing-ts";
import { hashPassword, verifyPassword } from "lacewing-ts/site";
import { startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { exchange, head } from "../../support/sockets.js";
import { Visitor } from "../../support/visitor.js";
import { openWebSocket } from "../../support/websocket.js";

const users = { ann: hashSync("secret", 4), bob: hashSync("other", 4) };
const basic = (text) => ({
  headers: { Authorization: `Basic ${Buffer.from(text).toString("base64")}` },
});
const form = (fields, headers) => ({ method: "POST", body: new URLSearchParams(fields), headers });
const failure = (promise) =>
  promise.then(
    () => expect.fail("It succeeded."),
    (error) => error,
  );

/** Each filter is `[prefix, name, options]`. The fallback says who has logged in. */
async function startSite(...filters) {
  const app = await startWeb(
    (web, { load, state }, filters) => {
      const { Site } = load("node:module").createRequire(process.cwd() + "/")("lacewing-ts/site");
      state.site = new Site(web);
      for (const filter of filters) state.site.filter(...filter);
      state.site.webSocket("/in/ws", (request) => request.acceptWebSocket());
      state.site.fallback((request, route) => request.write(`hello ${route.locals.user}`));
    },
    { argument: filters },
  );
  app.status = async (path, init) => (await app.fetch(path, init)).status;
  return app;
}

describe("Passwords", () => {
  it("are salted, and verified in either Unicode form or from htpasswd", () => {
    const hash = hashPassword("caf\u00e9");
    expect(hash).not.to.equal(hashPassword("caf\u00e9"));
    expect(verifyPassword("cafe\u0301", hash)).to.equal(true);
    expect(verifyPassword("cafe", hash)).to.equal(false);
    expect(verifyPassword("secret", users.ann.replace("$2b$", "$2y$"))).to.equal(true);
    expect(() => verifyPassword("a", "a")).to.throw("no scrypt or bcrypt hash");
  });
});

describe("basic_auth", () => {
  it("lets only the right password pass, and answers all else alike", async () => {
    const app = await startSite([
      "/in",
      "basic_auth",
      { realm: 'a "b"', users: { zoë: hashPassword("p:ä") } },
    ]);
    expect(await app.text("/in", basic("zoë:p:ä"))).to.equal("hello zoë");
    for (const init of [{}, basic("zoë:no"), basic("nobody:p:ä"), basic("no colon")]) {
      const reply = await app.fetch("/IN/x", init);
      expect([reply.status, await reply.text()]).to.eql([401, "Give a valid name and password.\n"]);
      expect(reply.headers.get("www-authenticate")).to.contain('realm="a \\"b\\""');
    }
    expect((await failure(openWebSocket(`${app.url}/in/ws`))).message).to.contain("401");
    (await openWebSocket(`${app.url}/in/ws`, basic("zoë:p:ä"))).terminate();
  });

  it("admits an upload after the check", async () => {
    const app = await startSite(["/in", "basic_auth", { users }]);
    const body = new FormData();
    body.set("file", new Blob(["data"]), "a.txt");
    expect(await app.status("/in", { method: "POST", body, ...basic("ann:no") })).to.equal(401);
    expect(await app.text("/in", { method: "POST", body, ...basic("ann:secret") })).to.equal(
      "hello ann",
    );
  });

  it("counts parallel guesses but not parallel logins, and then refuses even a known password", async () => {
    const app = await startSite(["/", "basic_auth", { users, maxAttempts: 2 }]);
    const all = (texts) => Promise.all(texts.map((text) => app.status("/", basic(text))));
    expect(await all(Array(8).fill("ann:secret"))).to.eql(Array(8).fill(200));
    expect((await all(["ann:1", "ann:2", "ann:3", "x:4"])).sort()).to.eql([401, 401, 429, 429]);
    expect(await all(["ann:secret"])).to.eql([429]);
  });

  it("reads a password file as editors save it", async () => {
    const text = `\ufeff# staff\r\n\r\nann:${users.ann}\r\n\tbob = ${users.bob}`;
    for (const bytes of [
      Buffer.from(text),
      Buffer.from(text, "utf16le"),
      Buffer.from(text, "utf16le").swap16(),
    ]) {
      const passwordFile = join(scratchFolder(), "users");
      writeFileSync(passwordFile, bytes);
      const app = await startSite(["/", "basic_auth", { passwordFile }]);
      expect(await app.text("/", basic("bob:other"))).to.equal("hello bob");
    }
  });

  it("refuses plain text with file and line, and does not show it", async () => {
    const passwordFile = join(scratchFolder(), "users");
    writeFileSync(passwordFile, `ann:${users.ann}\nbob = hunter2\n`);
    const error = await failure(startSite(["/", "basic_auth", { passwordFile }]));
    expect(error.code).to.equal("LW_PASSWORD_FILE");
    expect(error.message).to.contain(`${passwordFile}:2:`).and.not.contain("hunter2");
  });
});

describe("session_login", () => {
  const ann = { user: "ann", password: "secret" };

  it("redirects pages, logs in under a new id for one area, and logs out", async () => {
    const app = await startSite(
      ["/in", "session_login", { users }],
      ["/other", "session_login", { users }],
    );
    const visitor = new Visitor();
    expect(await app.status("/in/a")).to.equal(401);
    const page = await app.fetch("/in/a?b=1", { headers: { Accept: "text/html" } });
    expect(await app.text(page.headers.get("location"))).to.contain('value="/in/a?b=1"');
    const reply = await visitor.visit(app, "/in/login", form({ ...ann, next: "/in/a?b=1" }));
    expect(reply.headers.get("location")).to.equal("/in/a?b=1");
    const first = visitor.cookie;
    await visitor.visit(app, "/in/login", form(ann));
    expect(await app.status("/in/a", { headers: { Cookie: first } })).to.equal(401);
    const headers = { Cookie: visitor.cookie };
    expect(await app.text("/in/a", { headers })).to.equal("hello ann");
    expect(await app.status("/other", { headers })).to.equal(401);
    expect(await app.status("/in/logout", { headers })).to.equal(405);
    await visitor.visit(app, "/in/logout", form({}));
    expect(await app.status("/in/a", { headers })).to.equal(401);
  });

  it("returns only to a page of this site, and refuses forged logins", async () => {
    const app = await startSite(["/in", "session_login", { users }]);
    for (const next of [
      "//a.invalid",
      "/\\a.invalid",
      "/\t/a.invalid",
      "https://a.invalid",
      "",
      "/in/wipe.webem?all",
      "/in/wipe%2Ewebem",
      "/in/a.html/%77ebem_wipe",
    ]) {
      const reply = await app.fetch("/in/login", form({ ...ann, next }));
      expect(reply.headers.get("location"), next).to.equal("/in/");
    }
    expect(await app.status("/in/login", form(ann, { Origin: "https://a.invalid" }))).to.equal(403);
  });

  it("shows markup as text, and limits attempts", async () => {
    const app = await startSite(["/", "session_login", { users, maxAttempts: 1 }]);
    expect(await app.text("/login", form({ user: '"><b>', password: "x" }))).to.contain(
      "&quot;&gt;&lt;b&gt;",
    );
    const reply = await app.fetch("/login", form(ann));
    expect([reply.status, reply.headers.has("retry-after")]).to.eql([429, true]);
  });

  it("takes a page of the application's", async () => {
    const app = await startSite();
    await app.run(({ state }, users) => {
      state.site.filter("/in", "session_login", {
        users,
        page: ({ action }) => html`at ${action}`,
      });
    }, users);
    expect(await app.text("/in/login")).to.equal("at /in/login");
  });
});

describe("Files behind a login", () => {
  it("are guarded and logged, mounted either way", async () => {
    const folder = scratchFolder();
    const path = join(scratchFolder(), "log");
    writeFileSync(join(folder, "a.txt"), "file");
    const app = await startSite(
      ["/", "access_log", { path }],
      ["/b", "basic_auth", { users }],
      ["/s", "session_login", { users }],
    );
    await app.run(({ state }, folder) => {
      state.web.serveFiles("/b", folder);
      state.site.mount("/s", "serve_files", { path: folder });
    }, folder);
    for (const target of ["/b/a.txt", "//%62/a.txt", "/s/a.txt"])
      expect(await app.status(target), target).to.equal(401);
    expect(await app.text("/b/a.txt", basic("ann:secret"))).to.equal("file");
    const visitor = new Visitor();
    await visitor.visit(app, "/s/login", form({ user: "bob", password: "other" }));
    const reply = await visitor.visit(app, "/s/a.txt");
    expect([await reply.text(), reply.headers.get("cache-control")]).to.eql([
      "file",
      "private, no-cache",
    ]);
    await until(() => readFileSync(path, "utf8").includes('"bob" GET "/s/a.txt" 200'));
    expect(readFileSync(path, "utf8")).to.contain('"ann" GET "/b/a.txt" 200');
  });
});

describe("rate_limit", () => {
  it("refuses beyond the limit, and refills in a blocked loop", async () => {
    const app = await startSite(
      ["/a", "rate_limit", { limit: 2 }],
      ["/b", "rate_limit", { limit: 1, windowMs: 200 }],
    );
    expect([await app.status("/a"), await app.status("/a"), await app.status("/a")]).to.eql([
      200, 200, 429,
    ]);
    await until(async () => (await app.status("/b")) === 429);
    await until(async () => (await app.status("/b")) === 200);
  });

  it("refuses an unknown option", async () => {
    expect((await failure(startSite(["/", "rate_limit", { max: 1 }]))).message).to.contain(
      'no option "max"',
    );
  });
});

describe("same_origin", () => {
  it("judges changes and WebSockets by Sec-Fetch-Site, else Origin", async () => {
    const app = await startSite(["/", "same_origin", { allow: ["https://friend.invalid"] }]);
    for (const [headers, status] of [
      [{}, 200],
      [{ Origin: app.url }, 200],
      [{ Origin: "null" }, 403],
      [{ Origin: "http://127.0.0.1:1" }, 403],
      [{ "Sec-Fetch-Site": "same-origin" }, 200],
      [{ "Sec-Fetch-Site": "same-site", Origin: app.url }, 403],
      [{ "Sec-Fetch-Site": "cross-site", Origin: "https://friend.invalid" }, 200],
    ]) {
      expect(
        await app.status("/", { method: "DELETE", headers }),
        JSON.stringify(headers),
      ).to.equal(status);
    }
    expect(await app.status("/", { headers: { Origin: "null" } })).to.equal(200);
    const refused = openWebSocket(`${app.url}/in/ws`, { origin: "https://a.invalid" });
    expect((await failure(refused)).message).to.contain("403");
  });
});

describe("access_log", () => {
  it("writes one line a request, whatever the user is called", async () => {
    const path = join(scratchFolder(), "log");
    const app = await startSite(
      ["/", "access_log", { path }],
      ["/in", "basic_auth", { users: { 'a\n"é': users.ann } }],
    );
    await app.text("/in?token=1", basic('a\n"é:secret'));
    await app.text("/in");
    const text = await until(() => /401 \S+\n$/.exec(readFileSync(path, "utf8"))?.input);
    const lines = text.trimEnd().split("\n");
    expect(lines).to.have.length(2);
    expect(lines.at(-2)).to.contain(String.raw` 127.0.0.1 "a\n\"\u00e9" GET "/in" 200 `);
    expect(lines.at(-1)).to.contain(' - GET "/in" 401 ');
  });

  it("shows the whole path that was served, however it was spelled", async () => {
    const path = join(scratchFolder(), "log");
    const app = await startSite(["/", "access_log", { path, query: true }]);
    const long = "a".repeat(2100);
    const cases = [
      [`/${long}/../admin/x`, "/admin/x"],
      [`${"/".repeat(3000)}%61dmin\\x?q=1#part`, "/admin/x?q=1"],
      [`/${long}/end`, `/${long}/end`],
      ["/caf%c3%a9/%E2%80%A8%22%20%3f%2541", "/caf%C3%A9/%E2%80%A8%22%20%3F%2541"],
      ["http://test/a/%2e%2e/b", "/b"],
      [`/b?${long}`, `/b?${long.slice(0, 2047)}`],
    ];
    for (const [target] of cases) await exchange(app.port, head("GET", target));
    const lines = () => readFileSync(path, "utf8").split("\n").slice(0, -1);
    await until(() => lines().length >= cases.length);
    const logged = lines().map((line) => JSON.parse(line.split(" ")[4]));
    expect(logged).to.eql(cases.map(([, served]) => served));
  });
});
