import { readdirSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { localCertificate } from "../support/https.js";
import { startExample } from "../support/processes.js";
import { Visitor } from "../support/visitor.js";

function secureText(url, options) {
  return new Promise((resolve, reject) => {
    get(url, options, async (reply) => resolve((await reply.toArray()).join(""))).on(
      "error",
      reject,
    );
  });
}

describe("the example", () => {
  it("sessions logs in, counts visits and logs out", async () => {
    const { url } = await startExample("sessions");
    const site = { fetch: (path, init) => fetch(url + path, { redirect: "manual", ...init }) };
    const visitor = new Visitor();
    const page = async () => (await visitor.visit(site, "")).text();
    await visitor.visit(site, "login", {
      method: "POST",
      body: new URLSearchParams({ name: "<Zoë>" }),
    });
    await page();
    expect(await page())
      .to.include("&lt;Zoë&gt;")
      .and.include("Visits: 2");
    await visitor.visit(site, "logout", { method: "POST" });
    expect(await page()).to.include("Log in");
  });

  it("upload keeps a file, lists it and gives it back", async () => {
    const folder = scratchFolder();
    const { url } = await startExample("upload", { args: [folder] });
    const body = new FormData();
    body.append("files", new Blob(["content"]), "<b>.html");
    expect(await (await fetch(url, { method: "POST", body })).text()).to.include("&lt;b&gt;.html");
    const download = await fetch(url + readdirSync(folder)[0]);
    expect(download.headers.get("content-disposition")).to.match(/^attachment/);
    expect(await download.text()).to.equal("content");
  });

  it("https serves with a certificate of its own making, or with the one that it is given", async () => {
    const { url } = await startExample("https");
    expect(await secureText(url, { rejectUnauthorized: false })).to.include("Secure: true");
    const { cert, key } = localCertificate();
    const file = join(scratchFolder(), "site.pem");
    writeFileSync(file, cert + key);
    const given = await startExample("https", { args: [file] });
    expect(await secureText(given.url, { ca: cert })).to.include("Valid until 20");
  });
});
