import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Folder } from "lacewing-ts";
import { hashPassword, pages, tableControl } from "lacewing-ts/site";
import { scratchFolder } from "./cleanup.js";
import { startSite } from "./site.js";

const FILES = {
  "files/docs/index.html": "docs",
  "files/list/a.txt": "a",
  "pages/sub/index.html": "sub",
  "pages/table.html": "<!--#webem t -->",
  "pages/form.html": '<form method="post" action="go.webem"></form>',
};

function setUp(site, { load, state }, { folder, hash }) {
  const require = load("node:module").createRequire(process.cwd() + "/");
  const database = new (require("node-sqlite3-wasm").Database)();
  database.exec("CREATE TABLE t (name TEXT)");
  const web = site.webserver;
  web.serveFiles("/files", `${folder}/files`, { listings: true });
  const list = new Folder(`${folder}/files`, { listings: true });
  site
    .filter("/admin", "session_login", { users: { ann: hash } })
    .get("/admin/panel", (request) => request.write("panel"))
    .get("/", (request) => request.serveFrom(list, "list/"))
    .get("/own", (request) => request.redirect("/mine"))
    .get("/who", (request) => {
      const { address, forwardedPrefix, path, clientCertificate } = request;
      request.writeJson({ host: address.host, forwardedPrefix, path, clientCertificate });
    })
    .get("/stream", (request) => {
      if (request.GET("buffer")) request.setHeader("x-accel-buffering", "yes");
      (state.stream = request.setMimeType("text/event-stream").startStream()).write("data: 1\n\n");
    })
    .mount("/moved", "redirect", { to: "/new?a=1#b" })
    .mount("/away", "redirect", { to: "//other.example/x" })
    .mount("/far", "redirect", { to: "https://other.example/x" })
    .mount("/near", "redirect", { to: "sibling" })
    .mount("/old", "rewrite", { rules: [{ pattern: "^to(.*)", redirectTo: "/$1" }] })
    .mount("/pages", pages, {
      path: `${folder}/pages`,
      actions: { go: () => "/pages/sub/" },
      controls: [tableControl({ database, table: "t", columns: ["name"] })],
    });
}

let hash;

/** A site with one of each thing that redirects or links. The user ann has the password "right". */
export function startPrefixedSite(options) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return startSite(setUp, {
    options,
    argument: { folder, hash: (hash ??= hashPassword("right")) },
  });
}
