import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { requireLinks } from "../../support/platform.js";

function setUp(web, { state, load }, path) {
  const require = load("node:module").createRequire(process.cwd() + "/");
  const { Site, pages } = require("lacewing-ts/site");
  const { html, HttpError } = require("lacewing-ts");
  state.text = "<é😀>";
  new Site(web)
    .filter("/app/private/index.html", () => {
      throw new HttpError(401, "Private");
    })
    .mount("/app", pages, {
      path,
      includes: {
        text: () => state.text,
        rule: () => html`<hr />`,
        later: (_request, route) => route.suspend()(() => "later"),
        promised: async () => "promised",
      },
      actions: {
        set(request, { query }) {
          state.text = request.POST("text") ?? query.get("text");
          return query.get("to");
        },
        show: (_request, route) => route.rewrite(route.query.get("to")),
      },
    });
}

describe("pages", () => {
  let app, root;
  const write = (name, content) => writeFileSync(join(root, name), content);
  const act = (path, init) => app.fetch(`/app/${path}`, { headers: { Origin: app.url }, ...init });
  const post = { method: "POST", body: new URLSearchParams({ text: "posted" }) };

  beforeEach(async () => {
    root = scratchFolder();
    mkdirSync(join(root, "private"));
    write("index.html", "<!--#webem text -->");
    write("private/index.html", "secret");
    app = await startWeb(setUp, { argument: root });
  });

  it("fills includes, and shows an edit at the next load", async () => {
    expect(await app.text("/app/")).to.equal("&lt;é😀&gt;");
    write("index.html", Buffer.from("\ufeffé <!--#webem later --><!--#webem rule-->", "utf16le"));
    expect(await app.text("/app/")).to.equal("é later<hr />");
    expect((await app.fetch("/app?a=1")).headers.get("location")).to.equal("/app/?a=1");
  });

  it("takes as many includes as it says, and no more", async () => {
    write("index.html", "<!--#webem rule -->".repeat(500));
    expect(await app.text("/app/")).to.equal("<hr />".repeat(500));
    write("index.html", "<!--#webem rule -->".repeat(501));
    await app.text("/app/");
    expect((await app.next("error")).code).to.equal("LW_BAD_PAGE");
  });

  it("waits for a promise where promises run", async () => {
    write("index.html", "<!--#webem promised -->!");
    app = await startWeb(setUp, { argument: root, mode: "eventLoop" });
    expect(await app.text("/app/")).to.equal("promised!");
  });

  it("serves other files, but no source, dotfile or link that leads out", async function () {
    requireLinks(this);
    for (const name of ["a.css", ".a.html", "index.html.gz", "index.html~"]) write(name, "x");
    const outside = join(scratchFolder(), "out.html");
    writeFileSync(outside, "x");
    symlinkSync(outside, join(root, "out.html"));
    symlinkSync("index.html", join(root, "alias.txt"));
    expect(await app.text("/app/a.css")).to.equal("x");
    for (const name of [
      ".a.html",
      "index.html.gz",
      "index.html~",
      "out.html",
      "alias.txt",
      "index.html/",
    ]) {
      expect((await app.fetch(`/app/${name}`)).status, name).to.equal(404);
    }
  });

  it("reports an unknown name with file and line", async () => {
    for (const mistake of [
      "<!--#webem nope -->",
      '<form action="nope.webem">',
      '<form class="<!--#webem text -->" ACTION = ./nope.webem#top>',
      '<a href="a.html/webem_nope">',
    ]) {
      write("index.html", `<!-- <form action="old.webem"> -->\n${mistake}`);
      expect((await app.fetch("/app/")).status).to.equal(500);
      expect((await app.next("error")).message).to.match(/index\.html:2: .*"nope"/);
    }
    expect((await act("constructor.webem")).status).to.equal(404);
  });

  it("takes no prose for an action", async () => {
    const page = '<code>&lt;form action="save.webem"&gt;</code>';
    write("index.html", page);
    expect(await app.text("/app/")).to.equal(page);
  });

  it("runs actions by POST, GET and link", async () => {
    for (const [path, init, location, text] of [
      ["set.webem?to=index.html", post, "/app/index.html", "posted"],
      ["set.webem?text=got", {}, "/app/", "got"],
      ["index.html/webem_set?text=linked", {}, "/app/index.html", "linked"],
    ]) {
      expect((await act(path, init)).headers.get("location")).to.equal(location);
      expect(await app.text(location)).to.equal(text);
    }
    expect(await (await act("show.webem?to=/app/", post)).text()).to.equal("linked");
  });

  it("runs no action for another site, for HEAD or for a missing page", async () => {
    for (const headers of [
      {},
      { Origin: "null" },
      { Referer: "http://other.invalid/" },
      { "Sec-Fetch-Site": "same-site", Origin: app.url },
    ]) {
      expect((await act("set.webem?text=x", { headers })).status).to.equal(403);
      expect((await act("index.html/webem_set", { ...post, headers })).status).to.equal(403);
    }
    expect((await act("set.webem?text=x", { method: "HEAD" })).status).to.equal(405);
    expect((await act("gone.html/webem_set?text=x")).status).to.equal(404);
    expect(await app.text("/app/")).to.equal("&lt;é😀&gt;");
  });

  it("shows no guarded page, and leads to no other site", async () => {
    for (const path of [
      "private/",
      "private/webem_set",
      "set.webem?to=private/",
      "show.webem?to=/app/private/",
    ]) {
      expect((await act(path, { redirect: "follow" })).status, path).to.equal(401);
    }
    expect((await act("set.webem?to=//other.invalid/")).status).to.equal(500);
  });
});
