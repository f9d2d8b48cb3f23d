import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { tableControl } from "lacewing-ts/site";
import sqlite from "node-sqlite3-wasm";
import { startWeb } from "../../support/app.js";
import { afterTest, scratchFolder } from "../../support/cleanup.js";

function setUp(web, { state, load }, { path, options }) {
  const require = load("node:module").createRequire(process.cwd() + "/");
  const { Site, pages, tableControl } = require("lacewing-ts/site");
  const database = (state.database = new (require("node-sqlite3-wasm").Database)());
  database.exec('CREATE TABLE "my ""t" ("order by" TEXT NOT NULL UNIQUE)');
  const control = tableControl({
    database,
    name: "t",
    table: 'my "t',
    columns: ["order by"],
    ...options,
  });
  new Site(web).mount("/", pages, { path, controls: [control] });
}

async function start(options) {
  const path = scratchFolder();
  writeFileSync(join(path, "index.html"), "<!--#webem t -->");
  const app = await startWeb(setUp, { argument: { path, options } });
  const headers = { Origin: app.url };
  app.post = (action, fields) =>
    app.text(`/index.html/webem_t_${action}`, {
      method: "POST",
      headers,
      body: new URLSearchParams(fields),
      redirect: "follow",
    });
  app.add = (value) => app.post("add", { "order by": value });
  return app;
}

const cells = (page) => [...page.matchAll(/<td>([^<]+)<\/td>/g)].map(([, text]) => text);

describe("tableControl", () => {
  it("adds, sorts, pages and deletes", async () => {
    const app = await start({ pageSize: 2, orderBy: "order by" });
    for (const value of ["c", "b", "'); --<b>"]) await app.add(value);
    expect(cells(await app.text("/?t_page=x"))).to.eql(["&#39;); --&lt;b&gt;", "b"]);
    expect(cells(await app.text("/?t_page=1e99"))).to.eql(["c"]);
    expect(cells(await app.post("delete", { row: "3" }))).to.eql(["b", "c"]);
  });

  it("leads back to its own place on the page", async () => {
    const app = await start({ pageSize: 1 });
    await app.add("a");
    const addresses = (await app.add("b")).match(/(?<=(?:href|action)=")[^"]+/g);
    expect(addresses.map((address) => address.split("#")[1])).to.eql(["t", "t", "t"]);
  });

  it("deletes by a rowid that no number holds", async () => {
    const app = await start();
    await app.run(({ state }) =>
      state.database.exec(
        `INSERT INTO "my ""t" (rowid, "order by") VALUES (9007199254740992, 'a'), (9007199254740993, 'b')`,
      ),
    );
    expect(cells(await app.post("delete", { row: "9007199254740993" }))).to.eql(["a"]);
  });

  it("says why it refuses a row", async () => {
    const app = await start({ maxRows: 1, maxFieldLength: 3 });
    expect(await app.add("")).to.include("database refused");
    expect(await app.add("long")).to.include("too long");
    await app.add("a");
    expect(await app.add("b")).to.include("table is full");
    expect(
      (await app.fetch("/t_delete.webem?row=1", { headers: { Origin: app.url } })).status,
    ).to.equal(405);
  });

  it("has no forms or actions when read-only", async () => {
    const app = await start({ readOnly: true });
    expect(await app.text("/")).not.to.include("<form");
    expect(await app.add("a")).to.include("no action");
  });

  it("checks the table at the start", () => {
    const database = new sqlite.Database();
    afterTest(() => database.close());
    database.exec("CREATE TABLE t (a PRIMARY KEY) WITHOUT ROWID");
    expect(() => tableControl({ database, table: "u", columns: ["a"] })).to.throw("no table");
    expect(() => tableControl({ database, table: "t", columns: ["b"] })).to.throw("no column");
    expect(() => tableControl({ database, table: "t", columns: ["a"] })).to.throw("with a rowid");
  });
});
