/* global document, getComputedStyle, MutationObserver */
import { X509Certificate, randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, readdirSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createSelfSignedCertificate } from "lacewing-ts";
import { WebSocket } from "ws";
import { startBadLine } from "../support/bad-line.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { CertificateMaker } from "../support/certificates.js";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { ask, connectHttp2 } from "../support/https.js";
import { requireSignals } from "../support/platform.js";
import { ROOT, startExample } from "../support/processes.js";

const MARKUP = `"><i>é😀<!--#webem notes -->`;
const FORM = { "content-type": "application/x-www-form-urlencoded" };
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };
const UPLOAD = `--b\r\nContent-Disposition: form-data; name="file"; filename="a.txt"\r\n\r\nsecret\r\n--b--\r\n`;
const ACTIONS = [
  "save_settings",
  "upload",
  "delete_file",
  "renew_certificate",
  "replace_certificate",
  "notes_add",
  "notes_delete",
];

const uploadOf = (...contents) =>
  contents.map((content) => UPLOAD.replace("secret", content).replace("--b--\r\n", "")).join("") +
  "--b--\r\n";
const fingerprintOf = (pem) => new X509Certificate(pem).fingerprint256;

async function startAdmin(folder = scratchFolder()) {
  const app = await startExample("admin", { args: [folder] });
  const { origin } = new URL(app.url);
  const certificate = () => readFileSync(join(folder, "certificate.pem"), "utf8");
  const connect = () => connectHttp2({ secureUrl: origin }, certificate());
  const client = await connect();
  const send = (path, headers, body) => ask(client, path, { origin, ...headers }, body);
  return {
    ...app,
    folder,
    origin,
    send,
    connect,
    password: /^Password: (.+)$/m.exec(app.lines.all.join("\n"))?.[1],
    fingerprint: async () => (await connect()).socket.getPeerCertificate().fingerprint256,
    async logIn(password) {
      const { headers } = await send("/login", FORM, `user=admin&password=${password}`);
      return { cookie: headers["set-cookie"][0].split(";")[0] };
    },
    openLive(headers) {
      const socket = new WebSocket(`wss://127.0.0.1:${app.port}/live`, {
        ca: certificate(),
        headers,
      });
      afterTest(() => socket.on("error", () => "It was refused.").terminate());
      return socket;
    },
  };
}

async function refusalOf(socket) {
  return (await once(socket, "error"))[0].message;
}

describe("the admin example", () => {
  it("shows nothing but the login page without a login", async () => {
    const { send, logIn, password, openLive, folder } = await startAdmin();
    const login = await logIn(password);
    await send("/upload.webem", { ...login, ...MULTIPART }, UPLOAD);
    const stored = readdirSync(join(folder, "files"));
    const before = readdirSync(folder);
    const files = readdirSync(join(ROOT, "examples/admin/public")).map((name) => `/${name}`);

    for (const path of ["/", `/files/${stored[0]}`, ...files]) {
      expect((await send(path, login)).status, path).to.equal(200);
      expect((await send(path)).status, path).to.equal(401);
      expect((await send(path, { accept: "text/html" })).headers.location).to.match(/^\/login\?/);
    }
    for (const path of ["/live", "/login/base.css", "/none"]) {
      expect((await send(path)).status, path).to.equal(401);
    }
    for (const path of ACTIONS.map((name) => `/${name}.webem`)) {
      expect((await send(path, FORM, "name=a&particles=1")).status, path).to.equal(401);
      expect((await send(path, MULTIPART, UPLOAD)).status, path).to.equal(401);
      expect((await send(path, login)).status, path).to.equal(405);
      const foreign = { ...login, ...FORM, origin: "https://example.com" };
      expect((await send(path, foreign, "a=1")).status, path).to.equal(403);
    }
    expect(await refusalOf(openLive())).to.include("401");
    expect((await send("/login")).status).to.equal(200);
    expect((await send("/passwords", login)).status).to.equal(404);
    expect(readdirSync(folder)).to.eql(before);
    expect(readdirSync(join(folder, "files"))).to.eql(stored);
  });

  it("gives each file's size in a unit that fits", async () => {
    const { send, logIn, password } = await startAdmin();
    const login = await logIn(password);
    for (const size of [0, 1, 5, 1023, 1024, 1536, 2 ** 20 - 1, 1_500_000]) {
      await send("/upload.webem", { ...login, ...MULTIPART }, uploadOf("x".repeat(size)));
    }
    const sizes = (await send("/", login)).text.match(/(?<=<small>).*(?=<\/small>)/g);
    expect(sizes.join(", ")).to.equal(
      "0 bytes, 1 byte, 5 bytes, 1023 bytes, 1 KiB, 1.5 KiB, 1 MiB, 1.4 MiB",
    );
  });

  it("says what is wrong with a certificate's files, and keeps the one it has", async function () {
    const maker = new CertificateMaker(this);
    const issuer = maker.authority("Root");
    const filesOf = (options) => {
      const { cert, key } = maker.leaf({ issuer, ...options });
      return [cert, key];
    };
    const [cert, key] = filesOf();
    const locked = maker.openssl("pkey -aes128 -passout pass:secret -in", maker.write(key));
    const { send, logIn, password, fingerprint } = await startAdmin();
    const [login, original] = [await logIn(password), await fingerprint()];
    for (const [files, reason] of [
      [["hello"], "not a certificate"],
      [[""], "not a certificate"],
      [[key], "not a certificate"],
      [[cert], "private key is missing"],
      [[cert, "hello"], "private key is missing"],
      [[cert, issuer.key], "belongs to another certificate"],
      [[cert, String(locked)], "protected by a password"],
      [[cert.replace(/\n.{64}/, ""), key], "damaged"],
      [filesOf({ keyType: "rsa512" }), "too weak"],
      [filesOf({ fromDay: -9, toDay: -2 }), "has expired"],
      [filesOf({ fromDay: 2 }), "not valid until"],
    ]) {
      await send("/replace_certificate.webem", { ...login, ...MULTIPART }, uploadOf(...files));
      const alert = /<p role="alert">(.*)<\/p>/.exec((await send("/", login)).text)?.[1];
      expect(alert, reason).to.include(reason).and.not.include("option");
      expect(await fingerprint()).to.equal(original);
    }
  });

  it("refuses a huge file unread, and says so beside its form", async () => {
    const { send, logIn, password, connect, origin } = await startAdmin();
    const login = await logIn(password);
    for (const [path, words] of [
      ["/replace_certificate.webem", "64 KiB at most"],
      ["/index.html/webem_replace_certificate", "64 KiB at most"],
      ["/upload.webem", "256 MiB at most"],
    ]) {
      const head = { ":method": "POST", ":path": path, "content-length": 300 * 2 ** 20, origin };
      const stream = (await connect()).request({ ...head, ...login, ...MULTIPART });
      stream.on("error", () => "The body is never sent.");
      const [reply] = await once(stream, "response");
      expect(reply[":status"], path).to.equal(303);
      expect((await send("/", login)).text, path).to.match(new RegExp(`"alert">[^<]*${words}`));
    }
  });

  it("keeps what was typed, shows what was added, and explains a refusal in a browser", async function () {
    const browser = await launchBrowser(this);
    const admin = await startAdmin();
    const context = await browser.newContext({ ignoreHTTPSErrors: true });
    const page = await openPage(context, admin.url);
    const submit = async (name, fields) => {
      for (const [field, text] of Object.entries(fields)) await page.fill(`[name=${field}]`, text);
      const button = page.getByRole("button", { name, exact: true });
      await Promise.all([page.waitForEvent("load"), button.click()]);
    };
    await submit("Log in", { user: "admin", password: admin.password });

    await submit("Add", { note: "Kept" });
    expect(await page.textContent("#notes [role=alert]")).to.include("topic must have a value");
    expect(await page.inputValue("[name=note]")).to.equal("Kept");
    for (let number = 1; number <= 6; number++) await submit("Add", { topic: `Note ${number}` });
    expect(await page.textContent("#notes tbody")).to.include("Note 6");

    await page.check("[name=paused]");
    await submit("Save", { name: " ", particles: "77" });
    expect(await page.textContent("#settings [role=alert]")).to.include("name");
    expect(await page.inputValue("[name=particles]")).to.equal("77");
    expect(await page.isChecked("[name=paused]")).to.equal(true);
    await page.reload();
    expect(await page.inputValue("[name=particles]")).to.equal("1000");

    const huge = join(scratchFolder(), "film.pem");
    writeFileSync(huge, "");
    truncateSync(huge, 300 * 2 ** 20);
    await page.setInputFiles("[name=cert]", huge);
    await submit("Replace", {});
    expect(await page.textContent("#certificate [role=alert]")).to.include("64 KiB at most");
  });

  it("answers an error with a page for a person, and with text for a script", async () => {
    const { send, logIn, password } = await startAdmin();
    const login = await logIn(password);
    for (const [path, status, words] of [
      ["/none", 404, "nothing at this address"],
      ["/none/deeper.html", 404, "nothing at this address"],
      ["/files/none", 404, "no such file"],
      ["/upload.webem", 405, "Use the form"],
    ]) {
      const [page, plain] = [
        await send(path, { ...login, accept: "text/html" }),
        await send(path, login),
      ];
      expect([page.status, plain.status], path).to.eql([status, status]);
      expect(page.headers["content-type"]).to.include("text/html");
      expect(page.text).to.include(words).and.include('<a href="/">');
      expect(plain.headers["content-type"]).to.include("text/plain");
    }
  });

  it("ends live data at a logout, and lets other logins back in", async () => {
    const { send, logIn, password, openLive } = await startAdmin();
    const [leaving, staying] = [await logIn(password), await logIn(password)];
    const [socket, other] = [openLive(leaving), openLive(staying)];
    await Promise.all([once(socket, "message"), once(other, "message")]);
    const [[code]] = await Promise.all([
      once(socket, "close"),
      send("/logout", { ...leaving, ...FORM }, ""),
    ]);
    expect(code).to.equal(1008);
    expect(await refusalOf(openLive(leaving))).to.include("401");
    await once(other, "message");
    await once(openLive(staying), "message");
  });

  it("refuses a stranger's body before it is sent", async () => {
    const { connect } = await startAdmin();
    const request = (await connect()).request({
      ":method": "POST",
      ":path": "/save_settings.webem",
      ...FORM,
      "content-length": 60_000,
    });
    const [headers] = await once(request, "response");
    request.destroy();
    expect(headers[":status"]).to.equal(401);
  });

  it("takes another tab to the login page at a logout, and leaves another browser alone", async function () {
    const browser = await launchBrowser(this);
    const { url, password } = await startAdmin();
    const logIn = async () => {
      const page = await openPage(await browser.newContext({ ignoreHTTPSErrors: true }), url);
      await page.fill("[name=user]", "admin");
      await page.fill("[name=password]", password);
      const [socket] = await Promise.all([
        page.waitForEvent("websocket"),
        page.keyboard.press("Enter"),
      ]);
      await page.getByText("Running, with").waitFor();
      return { page, socket };
    };
    const [watching, elsewhere] = [await logIn(), await logIn()];
    const leaving = await openPage(watching.page.context(), url);
    await Promise.all([
      watching.socket.waitForEvent("close"),
      leaving.getByRole("button", { name: "Log out" }).click(),
    ]);
    await watching.page.waitForURL("**/login");
    await watching.page.waitForSelector("[name=password]");
    await elsewhere.socket.waitForEvent("framereceived");
    expect(elsewhere.socket.isClosed()).to.equal(false);
    expect(watching.page.problems).to.eql([]);
  });

  it("says that its figures are stale while the line is silent or the server is gone", async function () {
    const browser = await launchBrowser(this);
    const admin = await startAdmin();
    const line = await startBadLine(admin.port);
    const context = await browser.newContext({ ignoreHTTPSErrors: true });
    const page = await openPage(context, `https://127.0.0.1:${line.port}/`);
    await page.fill("[name=user]", "admin");
    await page.fill("[name=password]", admin.password);
    await page.keyboard.press("Enter");
    const opacityAt = async (text) => {
      await page.getByText(text).waitFor();
      const caption = page.locator("figcaption").first();
      return Number(await caption.evaluate((element) => getComputedStyle(element).opacity));
    };
    const [live, stale] = ["Running, with", /Out of reach\. These figures are from \d/];

    expect(await opacityAt(live)).to.equal(1);
    line.stall();
    expect(await opacityAt(stale)).to.be.below(1);
    line.flow();
    expect(await opacityAt(live)).to.equal(1);
    await admin.stop();
    expect(await opacityAt(stale)).to.be.below(1);
  });

  it("shows the password once, and keeps it hashed, with the certificate and settings", async () => {
    const first = await startAdmin();
    const { password, folder } = first;
    const login = { ...(await first.logIn(password)), ...FORM };
    await first.send("/save_settings.webem", login, "name=Kept&particles=7");
    for (const wrong of [
      "name=&particles=1",
      "name=a&particles=-1",
      "name=a&particles=1e9",
      "name=a",
    ]) {
      await first.send("/save_settings.webem", login, wrong);
      expect((await first.send("/", login)).text, wrong).to.include("must");
    }
    await first.send("/renew_certificate.webem", login, "");
    const fingerprint = await first.fingerprint();
    expect((await first.stop()).stderr).to.equal("");
    expect(readFileSync(join(folder, "passwords"), "utf8")).not.to.include(password);
    for (const name of process.platform === "win32" ? [] : ["passwords", "certificate.pem"]) {
      expect(statSync(join(folder, name)).mode & 0o077).to.equal(0);
    }

    const second = await startAdmin(folder);
    expect(second.lines.all).to.eql([`Listening on ${second.url}`]);
    expect(await second.fingerprint()).to.equal(fingerprint);
    expect((await second.send("/", await second.logIn(password))).text).to.include("<h1>Kept</h1>");
  });

  for (const signal of ["SIGINT", "SIGTERM"]) {
    it(`ends cleanly at ${signal} with a page open, and starts again`, async function () {
      requireSignals(this);
      const first = await startAdmin();
      const login = await first.logIn(first.password);
      await first.send("/notes_add.webem", { ...login, ...FORM }, "topic=Kept+note&note=a");
      await once(first.openLive(login), "message");
      expect(await first.signal(signal)).to.include({ code: 0, stderr: "" });

      const second = await startAdmin(first.folder);
      const page = await second.send("/", await second.logIn(first.password));
      expect(page.text).to.include("Kept note");
    });
  }

  it("works in a browser, by keyboard, at a phone's width", async function () {
    const browser = await launchBrowser(this);
    const admin = await startAdmin();
    const viewport = { width: 375, height: 700 };
    const context = await browser.newContext({ ignoreHTTPSErrors: true, viewport });
    const page = await openPage(context, admin.url);
    const { keyboard } = page;
    const enter = () => Promise.all([page.waitForEvent("load"), keyboard.press("Enter")]);
    const button = (name) => page.getByRole("button", { name, exact: true }).first();
    const press = (name) => button(name).focus().then(enter);
    const typeFields = async (...values) => {
      for (const value of values) {
        await keyboard.press("ControlOrMeta+A");
        await keyboard.insertText(value);
        await keyboard.press("Tab");
      }
    };
    const expectTidy = async () => {
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).to.be.at.most(375);
      expect(await page.locator("i").count()).to.equal(0);
    };
    const choose = (field, name, content) =>
      page.setInputFiles(`[name=${field}]`, {
        name,
        mimeType: "text/html",
        buffer: Buffer.from(content),
      });

    await page.waitForSelector("[name=user]:focus");
    await typeFields(MARKUP, "wrong");
    await enter();
    expect(await page.getByRole("alert").textContent()).to.include("wrong");
    expect(await page.inputValue("[name=user]")).to.equal(MARKUP);
    // Chromium logs every 4xx.
    expect(page.problems.splice(0).join()).to.match(/^[^,]*401[^,]*$/);
    await expectTidy();
    await page.waitForSelector("[name=user]:focus");
    await typeFields("admin", admin.password);
    await enter();

    await page.getByText("Running, with 1,000 particles").waitFor();
    const line = page.locator("[data-figure=connections] polyline");
    const points = await line.getAttribute("points");
    await line.and(page.locator(`:not([points="${points}"])`)).waitFor({ state: "attached" });
    expect(Number(await page.textContent("[data-figure=connections] b"))).to.be.above(0);
    // Read against its scale, the end of each line is the figure above it.
    const charts = await page.locator("figure").evaluateAll((figures) =>
      figures.map((figure) => {
        const number = (selector) =>
          Number(figure.querySelector(selector).innerText.replaceAll(",", ""));
        const { y } = [...figure.querySelector("polyline").points].at(-1);
        return { y, top: number(".top"), value: number("b") };
      }),
    );
    expect(charts).to.have.length(4);
    for (const { y, top, value } of charts) {
      expect(y).to.be.within(0, 20);
      expect(top * (1 - y / 20)).to.be.closeTo(value, top / 100);
    }

    await keyboard.press("Tab");
    await keyboard.press("Tab");
    await typeFields(MARKUP, "250");
    await keyboard.press("Space");
    await keyboard.press("Tab");
    await enter();
    expect(await page.textContent("h1")).to.equal(MARKUP);
    await page.getByText("Paused, with 250 particles").waitFor();
    await page.locator("[data-figure=bounces] b", { hasText: /^0$/ }).waitFor();

    await page.focus("[name=topic]");
    await typeFields(MARKUP, "w".repeat(200));
    await enter();
    expect(page.url()).to.match(/#notes$/);
    expect(await page.locator("tbody td").allTextContents()).to.eql([
      MARKUP,
      "w".repeat(200),
      "Delete",
    ]);

    const [name, content] = [`<i>${"é".repeat(80)}.html`, randomBytes(2 ** 21)];
    const shown = await page.locator("progress").evaluateHandle((bar) => {
      const values = [];
      const note = () => bar.hidden || values.push(bar.value);
      new MutationObserver(note).observe(bar, { attributes: true });
      return values;
    });
    await choose("file", name, content);
    await button("Upload").press("Enter");
    await page.getByText(`Stored ${name}.`).waitFor();
    expect(await shown.jsonValue()).to.include.members([0, 1]);
    await expectTidy();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("link", { name }).press("Enter"),
    ]);
    expect(readFileSync(await download.path()).equals(content)).to.equal(true);
    await press(`Delete ${name}`);
    expect(readdirSync(join(admin.folder, "files"))).to.eql([]);
    await press("Delete");
    expect(await page.locator("tbody tr").count()).to.equal(0);

    const original = await admin.fingerprint();
    const { cert, key } = createSelfSignedCertificate();
    await choose("cert", "cert.pem", cert);
    await press("Replace");
    expect(await page.textContent("#certificate [role=alert]")).to.include("key");
    expect(await admin.fingerprint()).to.equal(original);
    await choose("cert", "cert.pem", cert);
    await choose("key", "key.pem", key);
    await press("Replace");
    expect(await admin.fingerprint()).to.equal(fingerprintOf(cert));
    const expiry = new Date(new X509Certificate(cert).validTo).toISOString().slice(0, 10);
    expect(await page.textContent("#expiry")).to.include(expiry);
    await press("Make a self-signed one");
    expect(await admin.fingerprint()).not.to.be.oneOf([original, fingerprintOf(cert)]);

    const otherTab = await openPage(context, admin.url);
    await otherTab.getByText("Paused, with 250 particles").waitFor();
    await press("Log out");
    for (const tab of [page, otherTab]) {
      await tab.waitForURL("**/login");
      expect(tab.problems).to.eql([]);
    }
    expect((await admin.stop()).stderr).to.equal("");
  });
});
