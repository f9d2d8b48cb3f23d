import { execFile, execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { createSelfSignedCertificate, sha1Hex, Webserver } from "lacewing-ts";
import { launchBrowser, openPage } from "../support/browser.js";
import { scratchFolder } from "../support/cleanup.js";
import { ask, connectHttp2, startSecureWeb } from "../support/https.js";
import { requireProgram } from "../support/programs.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { exchange, head } from "../support/sockets.js";

/** A login, and behind it an upload that can be downloaded again. */
function panel(web, { state }, folder) {
  const { html } = globalThis;
  web.serveFiles("/static", folder);
  web.onUploadStart((request, upload) => request.session.get("user") ?? upload.refuse(401));
  web.onUploadPost((request, [upload]) => {
    upload.saveAs(`${folder}/kept`);
    state.name = upload.filename;
    request.redirect("/", 303);
  });
  web.onPost((request) => {
    request.session.regenerate().set("user", request.POST("user"));
    request.redirect("/", 303);
  });
  web.onGet((request) => {
    const user = request.session.get("user");
    if (request.url === "secure") return request.writeJson([request.secure, request.hostname]);
    if (request.url === "kept")
      return request.setDownloadName(state.name).writeFile(`${folder}/kept`);
    if (!user) return request.write(html`<form method="post"><input name="user" /></form>`);
    request.write(
      html`<h1>${user}</h1>
        <a href="/kept">${state.name}</a>
        <form method="post" enctype="multipart/form-data">
          <input type="file" name="f" /><button>Up</button>
        </form>`,
    );
  });
}

async function startPanel(options) {
  const folder = scratchFolder();
  return Object.assign(await startSecureWeb(panel, { argument: folder, options }), { folder });
}

function curlFor(test, app, ...common) {
  const curl = requireProgram(test, "curl");
  return async (path, ...args) => {
    const command = ["-sS", "--cacert", app.caFile, ...common, ...args, app.secureUrl + path];
    return (await promisify(execFile)(curl, command)).stdout;
  };
}

describe("HTTPS", () => {
  for (const version of ["1.1", "2"]) {
    it(`takes curl through login, upload and download over HTTP/${version}`, async function () {
      const app = await startPanel({ maxFileBytes: 6_000_000 });
      const [jar, source, copy] = ["jar", "Résumé 履歴.bin", "copy"].map((name) =>
        join(scratchFolder(), name),
      );
      const curl = curlFor(this, app, `--http${version}`, "-b", jar, "-c", jar);
      const upload = () => curl("/", "-F", `f=@${source}`, "-w", "%{http_code}");
      const content = randomBytes(5_000_000);
      writeFileSync(source, content);

      expect(await curl("/secure", "-w", " %{http_version}")).to.equal(
        `[true,"127.0.0.1"] ${version}`,
      );
      expect(await upload()).to.match(/401$/);
      expect(await curl("/", "-i", "-d", "user=zoe")).to.match(/set-cookie: sid=.*; Secure/i);
      expect(await upload()).to.equal("303");
      expect(await curl("/")).to.include("Résumé 履歴.bin");
      for (const path of ["/kept", "/static/kept"]) {
        await curl(path, "-o", copy);
        expect(sha1Hex(readFileSync(copy))).to.equal(sha1Hex(content));
      }
      expect(
        await curl("/kept", "-r", "1-3", "-o", copy, "-w", "%{http_code} %{size_download}"),
      ).to.equal("206 3");
      expect(await curl("/kept", "-I")).to.match(/content-length: 5000000/i);
      truncateSync(source, 50_000_000);
      expect(await upload())
        .to.include("maxFileBytes")
        .and.match(/413$/);
    });
  }

  it("takes Chromium, which trusts the certificate, through login, upload and download", async function () {
    const certutil = requireProgram(this, "certutil");
    const app = await startPanel({ compress: true });
    const home = scratchFolder();
    const store = join(home, ".pki/nssdb");
    mkdirSync(store, { recursive: true });
    execFileSync(certutil, ["-d", `sql:${store}`, "-N", "--empty-password"]);
    execFileSync(certutil, [
      "-d",
      `sql:${store}`,
      "-A",
      "-t",
      "CP,,",
      "-n",
      "test",
      "-i",
      app.caFile,
    ]);
    const browser = await launchBrowser(this, [], { HOME: home });
    const page = await openPage(browser, `https://localhost:${app.securePort}/`);
    const protocol = await page.evaluate(
      () => performance.getEntriesByType("navigation")[0].nextHopProtocol,
    );
    expect(protocol).to.equal("h2");

    await page.fill("input", "<i>Zoë</i>");
    await page.press("input", "Enter");
    expect(await page.textContent("h1")).to.equal("<i>Zoë</i>");
    const [name, buffer] = ["отчёт 100%.bin", randomBytes(8_000_000)];
    await page.setInputFiles("input", { name, mimeType: "application/octet-stream", buffer });
    await page.click("button");
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByText(name).click(),
    ]);
    expect(download.suggestedFilename()).to.equal(name);
    expect(sha1Hex(readFileSync(await download.path()))).to.equal(sha1Hex(buffer));
    expect(page.problems).to.deep.equal([]);
  });

  it("keeps to HTTP/1.1 when told to", async function () {
    const curl = curlFor(this, await startPanel({ http2: false }));
    expect(await curl("/secure", "--http2", "-w", " %{http_version}")).to.match(/ 1\.1$/);
  });

  it("redirects HTTP to its own port, and sends HSTS only there", async () => {
    const app = await startPanel({
      redirectToHttps: true,
      hsts: { maxAgeMs: 5000, includeSubdomains: true },
    });
    const { headers } = await app.fetch("/secure?a");
    expect([headers.get("location"), headers.has("strict-transport-security")]).to.deep.equal([
      `${app.secureUrl}/secure?a`,
      false,
    ]);
    const reply = await ask(await connectHttp2(app), "/secure");
    expect(reply.headers["strict-transport-security"]).to.equal("max-age=5; includeSubDomains");
  });

  it("answers plain HTTP on its port with a short 400, and says why", async () => {
    const app = await startPanel();
    const { status, text } = await exchange(app.securePort, head("GET", "/"));
    expect([status, text.includes("https://")]).to.deep.equal([400, true]);
    expect((await app.next("error")).message).to.include("HTTP");
  });

  it("needs a certificate first, and leaves the plain port alone", async () => {
    expect(thrownBy(() => new Webserver(createPump()).hostSecure(LOOPBACK)).code).to.equal(
      "LW_NO_CERTIFICATE",
    );
    const app = await startPanel();
    const session = await connectHttp2(app);
    await ask(session, "/secure");
    const closed = new Promise((resolve) => session.on("close", resolve));
    const flags = await app.run(({ state: { web } }) => {
      web.unhostSecure();
      return [web.hosting, web.hostingSecure, web.certificateLoaded];
    });
    await closed;
    expect([flags, await app.text("/secure")]).to.deep.equal([
      [true, false, true],
      '[false,"127.0.0.1"]',
    ]);
  });

  it("changes its certificate under a held poll, which goes on", async () => {
    const app = await startSecureWeb((web, { state, emit }) =>
      web.onGet(
        (request) => request.url === "poll" && emit("held", !(state.poll = request.hold())),
      ),
    );
    const poll = ask(await connectHttp2(app), "/poll");
    await app.next("held");
    const renewed = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });
    await app.run(({ state }, renewed) => void state.web.loadCertificate(renewed), renewed);
    expect((await ask(await connectHttp2(app, renewed.cert), "/")).status).to.equal(200);
    await app.run(({ state }) => state.poll.status(202).finish());
    expect((await poll).status).to.equal(202);
  });
});
