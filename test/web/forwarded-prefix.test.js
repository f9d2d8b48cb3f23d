import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { HttpError } from "lacewing-ts";
import { pages } from "lacewing-ts/site";
import { startWeb } from "../support/app.js";
import { beforeSuite, scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { startPrefixedSite } from "../support/prefixed-site.js";
import { startSite } from "../support/site.js";

const TRUSTING = { trustedProxies: ["127.0.0.1"] };

function send(app, path, { prefix = "/game", fields, headers } = {}) {
  return app.fetch(path, {
    headers: { "X-Forwarded-Prefix": prefix, Accept: "text/html", Origin: app.url, ...headers },
    ...(fields && { method: "POST", body: new URLSearchParams(fields) }),
  });
}
const locationOf = async (...request) => (await send(...request)).headers.get("location");
const textOf = async (...request) => (await send(...request)).text();

describe("A trusted proxy's X-Forwarded-Prefix", () => {
  let app;
  beforeSuite(async () => (app = await startPrefixedSite(TRUSTING)));

  it("is the request's forwardedPrefix, and no part of its path", async () => {
    const expected = { host: "127.0.0.1", forwardedPrefix: "/game", path: "/who" };
    expect(JSON.parse(await textOf(app, "/who"))).to.eql(expected);
    expect(await (await app.fetch("/who")).json()).to.eql({ ...expected, forwardedPrefix: "" });
  });

  it("goes before each of the library's redirects to a path of the site", async () => {
    for (const [path, expected, fields] of [
      ["/files/docs?a=1", "/game/files/docs/?a=1"],
      ["/files/list", "/game/files/list/"],
      ["/moved", "/game/new?a=1#b"],
      ["/old/toa%20b", "/game/a%20b"],
      ["/old/to../out", "/game/out"],
      ["/pages/sub?a=1", "/game/pages/sub/?a=1"],
      ["/pages/go.webem", "/game/pages/sub/", {}],
      ["/pages/table.html/webem_t_add", "/game/pages/table.html?", { name: "x" }],
      ["/admin/panel?a=1", "/game/admin/login?next=%2Fgame%2Fadmin%2Fpanel%3Fa%3D1"],
      ["/admin/logout", "/game/admin/login", {}],
    ]) {
      const location = await locationOf(app, path, { fields });
      expect(location.replace(/\?$/, ""), path).to.equal(expected.replace(/\?$/, ""));
    }
  });

  it("leaves other hosts, relative addresses and the application's own redirects alone", async () => {
    expect(await locationOf(app, "/away")).to.equal("//other.example/x");
    expect(await locationOf(app, "/far")).to.equal("https://other.example/x");
    expect(await locationOf(app, "/near")).to.equal("sibling");
    expect(await locationOf(app, "/own")).to.equal("/mine");
  });

  it("holds for the links and forms of listings, tables and the login", async () => {
    for (const path of ["/", "/files/list/", "/pages/table.html", "/admin/login"]) {
      const links = [...(await textOf(app, path)).matchAll(/(?:href|action)="([^"]*)"/g)];
      expect(links, path).to.not.eql([]);
      for (const [, link] of links) {
        expect(new URL(link, `${app.url}/game${path}`).pathname, link).to.match(/^\/game\//);
      }
    }
    const refusal = await textOf(app, "/admin/panel", { headers: { Accept: "*/*" } });
    expect(refusal).to.include("/game/admin/login");
  });

  it("keeps the login's next under it", async () => {
    const fields = { user: "ann", password: "right", next: "/game/admin/panel" };
    expect(await locationOf(app, "/admin/login", { fields })).to.equal("/game/admin/panel");
    const outside = { ...fields, next: "/other" };
    expect(await locationOf(app, "/admin/login", { fields: outside })).to.equal("/game/admin/");
    for (const next of ["", "/gamer", "/game/../x", "/game/%2E%2e/x", "//other.example/game/"]) {
      const page = await textOf(app, `/admin/login?${new URLSearchParams({ next })}`);
      expect(page, next).to.include('name="next" value="/game/admin/"');
    }
  });

  it("is taken in its usual spellings, and the last one counts", async () => {
    for (const [prefix, expected] of [
      ["/game/", "/game"],
      ["/", ""],
      ["", ""],
      ["/a/b%20c/~d", "/a/b%20c/~d"],
      ["/caf\xc3\xa9", "/caf%c3%a9"],
      ["/from-client, /game", "/game"],
    ]) {
      expect(await locationOf(app, "/files/docs", { prefix })).to.equal(`${expected}/files/docs/`);
    }
  });

  it("is ignored and reported if it is no plain path, so it never names another host", async () => {
    for (const prefix of [
      "//other.example",
      "/\\other.example",
      "/\t/other.example",
      "https://other.example",
      "@other.example",
      ".other.example",
      "//",
      "/a/..",
      "/%2e/a",
      "/a b",
      '/a"><b',
      "/a?b",
      "/a#b",
      "/100%",
      `/${"a".repeat(1024)}`,
    ]) {
      expect(await locationOf(app, "/files/docs", { prefix }), prefix).to.equal("/files/docs/");
    }
    const isReport = ({ message }) => /X-Forwarded-Prefix was ignored.*other/.test(message);
    await until(() => app.events("error").all.some(isReport));
  });
});

describe("X-Forwarded-Prefix", () => {
  it("means nothing from a peer that is not trusted", async () => {
    for (const options of [{}, { trustedProxies: ["10.0.0.0/8"] }]) {
      const app = await startPrefixedSite(options);
      expect(await locationOf(app, "/files/docs")).to.equal("/files/docs/");
      expect(await locationOf(app, "/moved")).to.equal("/new?a=1#b");
      expect(JSON.parse(await textOf(app, "/who")).forwardedPrefix).to.equal("");
    }
  });

  it("is kept by the redirect to HTTPS", async () => {
    const app = await startWeb(() => {}, { options: { ...TRUSTING, redirectToHttps: true } });
    const headers = { "X-Forwarded-For": "203.0.113.7" };
    expect(await locationOf(app, "/a?b", { headers })).to.equal("https://127.0.0.1/game/a?b");
  });

  it("does not hide the guard of an action whose form spells the prefix out", async () => {
    const path = scratchFolder();
    mkdirSync(join(path, "admin"));
    writeFileSync(join(path, "index.html"), '<form action="/game/admin/wipe.webem"></form>');
    const app = await startSite(
      (site, _app, path) =>
        site
          .filter("/admin", (request) => {
            if (!request.header("x-admin")) throw new HttpError(403, "Admins only.");
          })
          .mount("/", pages, { path, actions: { wipe: () => "/" } }),
      { options: TRUSTING, argument: path },
    );
    expect((await send(app, "/wipe.webem", { fields: {} })).status).to.equal(403);
    const asAdmin = { fields: {}, headers: { "X-Admin": "1" } };
    expect(await locationOf(app, "/admin/wipe.webem", asAdmin)).to.equal("/game/");
  });
});
