/* global Folder, HttpError, Site, document, window */
import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Folder as LocalFolder } from "lacewing-ts";
import { MODES, startWeb } from "../../support/app.js";
import { launchBrowser, openPage } from "../../support/browser.js";
import { folderWith, NAVIGATION, withGet } from "../../support/folders.js";
import { requireLinks } from "../../support/platform.js";
import { thrownBy } from "../../support/pump.js";
import { startSite } from "../../support/site.js";

const FILES = { "index.html": "the page", "app.js": "the script", "shell/app.html": "the shell" };
const start = async (starter, setUp, settings) => {
  const root = folderWith(FILES);
  return Object.assign(withGet(await starter(setUp, { argument: root, ...settings })), { root });
};

/** Each row is a path, the request's headers, and the status and text that it is to get. */
async function expectReplies(app, rows) {
  for (const [path, headers, status, text] of rows) {
    const reply = await app.get(path, headers);
    const label = `${path} ${JSON.stringify(headers)}`;
    expect(reply.status, label).to.equal(status);
    if (text !== undefined) expect(reply.text, label).to.equal(text);
  }
}

describe("A folder's fallback", () => {
  const alone = async () => {
    const app = await start(startWeb, (web, _, root) => {
      const cacheControl = "max-age=31536000, immutable";
      web.serveFiles("/", root, { fallback: "index.html", cacheControl, headers: { "X-A": "1" } });
      web.serveFiles("/assets", root);
    });
    await app.setTicking(false);
    return app;
  };

  it("answers requests for pages and no others, with no tick", async () => {
    const html = { Accept: "text/html" };
    await expectReplies(await alone(), [
      ["/users/7?tab=1", NAVIGATION, 200, "the page"],
      ["/users/7/", html, 200, "the page"],
      ["/shell", html, 200, "the page"],
      ["/users/john.doe", html, 200, "the page"],
      ["/repos/three.js", NAVIGATION, 200, "the page"],
      ["/repos/three.js", { ...html, "Upgrade-Insecure-Requests": 1 }, 200, "the page"],
      ["/app.js", NAVIGATION, 200, "the script"],
      ["/gone.js", html, 404],
      ["/.env", html, 404],
      ["/gone.svg", { ...NAVIGATION, "Sec-Fetch-Dest": "object" }, 404],
      ["/gone.js", { Accept: "*/*", "Sec-Fetch-Dest": "script" }, 404],
      ["/api/users", { Accept: "application/json, */*" }, 404],
      ["/users/7", { Accept: "text/html;q=0, */*" }, 404],
      ["/users/7", {}, 404],
      ["/assets/gone", NAVIGATION, 404],
    ]);
  });

  it("is asked for again at each visit, and tells caches what decided", async () => {
    const app = await alone();
    const { headers } = await app.get("/a", NAVIGATION);
    expect(headers).to.include({
      "cache-control": "no-cache",
      "content-type": "text/html; charset=utf-8",
      vary: "Accept, Accept-Encoding",
      "x-a": "1",
    });
    const again = await app.get("/a", { ...NAVIGATION, "If-None-Match": headers.etag });
    expect(again.status).to.equal(304);
    expect(again.headers).to.include({ vary: headers.vary, "x-a": "1" });
    expect((await app.get("/a")).headers.vary).to.equal("Accept");
    expect((await app.get("/a.js")).headers.vary).to.include("Sec-Fetch-Dest");
    expect((await app.get("/app.js")).headers["cache-control"]).to.include("immutable");
  });

  it("is reported when it has gone", async () => {
    const app = await alone();
    fs.rmSync(join(app.root, "index.html"));
    await expectReplies(app, [["/a", NAVIGATION, 404]]);
    await app.setTicking(true);
    expect((await app.next("error")).message).to.include(join(app.root, "index.html"));
  });

  it("is checked at the call", function () {
    requireLinks(this);
    const root = folderWith({ ...FILES, ".hidden": "" });
    fs.symlinkSync(join(folderWith(FILES), "index.html"), join(root, "out.html"));
    const codeOf = (fallback) => thrownBy(() => new LocalFolder(root, { fallback })).code;
    for (const name of ["gone.html", "shell"]) expect(codeOf(name), name).to.equal("ENOENT");
    for (const name of ["", true, "../index.html", ".hidden", "out.html"]) {
      expect(codeOf(name), name).to.equal("LW_INVALID_ARGUMENT");
    }
  });

  for (const mode of MODES) {
    it(`gets what a bare onGet leaves unanswered (${mode})`, async () => {
      const setUp = (web, _, root) => {
        web.serveFiles("/", root, { fallback: "./index.html" }).onGet((request) => {
          request.setMimeType("application/json");
          if (request.path === "/api/me") request.write("me");
          else if (request.path === "/api/ping") request.finish();
          else if (request.path === "/api/thrown") throw new HttpError(404, "Thrown");
          else if (request.path.startsWith("/api/")) request.status(404).write("none");
          else if (request.path === "/slow") request.suspend()();
        });
      };
      const app = await start(startWeb, setUp, { mode });
      await expectReplies(app, [
        ["/api/me", NAVIGATION, 200, "me"],
        ["/api/ping", NAVIGATION, 200, ""],
        ["/api/thrown", NAVIGATION, 404, "Thrown\n"],
        ["/api/other", NAVIGATION, 404, "none"],
        ["/slow", NAVIGATION, 200, "the page"],
        ["/gone.js", {}, 404],
      ]);
      expect((await app.get("/a", NAVIGATION)).headers["content-type"]).to.include("text/html");
    });
  }

  const MOUNTS = {
    serveFiles: 'site.webserver.serveFiles("/", root, { fallback: "shell/app.html" })',
    serve_files: 'site.mount("/", "serve_files", { path: root, fallback: "shell/app.html" })',
  };
  for (const [name, mount] of Object.entries(MOUNTS)) {
    const site = (setUp) =>
      start(startSite, `(site, app, root) => { ${mount}; (${setUp})(site, app); }`);

    it(`of ${name} yields to a site's routes and mounts`, async () => {
      const app = await site((site) => {
        site.get("/about", (request) => request.write("about"));
        site.get("/quiet", () => {});
        site.post("/login", (request) => request.write("in"));
        site.mount("/api", () => {
          throw new HttpError(404, "No such thing");
        });
        site.errorPage(404, (request, { data }) => request.write(`page: ${data.message}`));
      });
      await expectReplies(app, [
        ["/about", NAVIGATION, 200, "about"],
        ["/quiet", NAVIGATION, 200, ""],
        ["/api/x", NAVIGATION, 404, "page: No such thing"],
        ["/login", NAVIGATION, 200, "the shell"],
        ["/users/7", NAVIGATION, 200, "the shell"],
        ["/gone.js", {}, 404, "page: Not Found"],
      ]);
      expect((await app.get("/a")).headers.vary).to.equal("Accept");
      expect((await app.fetch("/a", { method: "POST" })).status).to.be.within(404, 405);
    });

    it(`of ${name} passes the filters of the path and of the file`, async () => {
      const app = await site((site) => {
        const needs = (header) => (request) => {
          if (!request.header(header)) throw new HttpError(403, header);
        };
        site.filter("/admin", needs("x-admin")).filter("/shell", needs("x-shell"));
      });
      await expectReplies(app, [
        ["/a", NAVIGATION, 403, "x-shell\n"],
        ["/a", { ...NAVIGATION, "x-shell": 1 }, 200, "the shell"],
        ["/admin/a", { ...NAVIGATION, "x-shell": 1 }, 403, "x-admin\n"],
        ["/admin/a", { ...NAVIGATION, "x-admin": 1 }, 403, "x-shell\n"],
        ["/admin/a", { ...NAVIGATION, "x-admin": 1, "x-shell": 1 }, 200, "the shell"],
      ]);
    });
  }

  it("comes after a site's own fallback, and needs no finish", async () => {
    const app = await start(startWeb, (web, { load, state }, root) => {
      Object.assign(
        globalThis,
        load("node:module").createRequire(process.cwd() + "/")("lacewing-ts/site"),
      );
      web.serveFiles("/", root, { fallback: "index.html" });
      state.site = new Site(web).fallback((request) => {
        if (request.path === "/mine") request.write("mine");
      });
    });
    await expectReplies(app, [
      ["/mine", NAVIGATION, 200, "mine"],
      ["/other", NAVIGATION, 200, "the page"],
    ]);
    await app.run(({ state }) => {
      state.site.close();
      new Site(state.web.enableManualFinish());
    });
    await expectReplies(app, [["/other", NAVIGATION, 200, "the page"]]);
  });

  it("passes guardFiles on a webserver that has no hook for GET", async () => {
    const app = await start(startWeb, (web, _, root) => {
      web.serveFiles("/", root, { fallback: "shell/app.html" }).guardFiles("/shell");
      web.onAdmit((request) => request.header("x-key") ?? request.status(403));
    });
    await expectReplies(app, [
      ["/a", NAVIGATION, 403, ""],
      ["/shell/a", NAVIGATION, 403, ""],
      ["/a", { ...NAVIGATION, "x-key": 1 }, 200, "the shell"],
      ["/shell/a", { ...NAVIGATION, "x-key": 1 }, 200, "the shell"],
    ]);
  });

  it("answers serveFrom", async () => {
    const app = await start(startWeb, (web, _, root) => {
      const folder = new Folder(root, {
        fallback: "/index.html",
        cacheControl: "private, max-age=9",
      });
      web.onGet((request) => request.serveFrom(folder, request.path));
    });
    const { text, headers } = await app.get("/a", NAVIGATION);
    expect([text, headers["cache-control"]]).to.eql(["the page", "private, no-cache"]);
  });

  it("opens deep links in Chromium, whose missing assets still get 404", async function () {
    const browser = await launchBrowser(this, ["--host-resolver-rules=MAP lan.test 127.0.0.1"]);
    const app = await alone();
    // Only the first is a secure context, to which a browser sends Sec-Fetch-Dest.
    for (const host of ["127.0.0.1", "lan.test"]) {
      const page = await openPage(browser, `http://${host}:${app.port}/repos/three.js`);
      const seen = await page.evaluate(async () => [
        document.body.textContent,
        (await window.fetch("/repos/three.js")).status,
        (await window.fetch("/api/users")).status,
      ]);
      expect(seen, host).to.eql(["the page", 404, 404]);
    }
  });
});
