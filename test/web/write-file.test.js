import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join, posix, win32 } from "node:path";
import { expect } from "chai";
import fc from "fast-check";
import { startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { IS_WINDOWS, skip } from "../support/platform.js";
import { requireProgram } from "../support/programs.js";
import { exchange, head, RawClient } from "../support/sockets.js";

/** The classic one-line file server, in a folder whose parent holds a secret. */
async function startFileServer(files) {
  const parent = scratchFolder();
  const cwd = join(parent, "public");
  mkdirSync(join(cwd, "sub"), { recursive: true });
  writeFileSync(join(parent, "secret.txt"), "the secret");
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const app = await startWeb(
    (web) =>
      web.onGet((request) => {
        request.guessMimeType(request.url);
        request.writeFile(request.url);
      }),
    { cwd },
  );
  return Object.assign(app, { parent, cwd });
}

describe("the one-line file server", () => {
  it("serves ordinary names", async () => {
    const names = ["a..b.txt", "..a", "é 東.html", "100%.css", "sub/a+b", "empty"];
    const contentOf = (name) => (name === "empty" ? "" : name);
    const app = await startFileServer(Object.fromEntries(names.map((n) => [n, contentOf(n)])));
    for (const name of names) {
      const reply = await app.fetch(`/${encodeURI(name)}`);
      expect([reply.status, await reply.text()]).to.deep.equal([200, contentOf(name)]);
    }
    expect((await exchange(app.port, head("GET", "/sub/.././/..a"))).text).to.equal("..a");
  });

  it("answers 404 for what is no file, without naming the path", async () => {
    const app = await startFileServer({ "a.txt": "a" });
    for (const path of ["/missing.png", "/", "/sub", "/sub/", "/a.txt/b", `/${"x".repeat(5000)}`]) {
      const reply = await exchange(app.port, head("GET", path));
      expect(reply).to.include({ status: 404, text: "Not Found\n" });
      expect(reply.headers["content-type"]).to.include("text/plain");
    }
  });

  it("does not hang on a named pipe", async function () {
    const mkfifo = requireProgram(this, "mkfifo");
    const app = await startFileServer({});
    execFileSync(mkfifo, [join(app.cwd, "pipe")]);
    expect((await app.fetch("/pipe")).status).to.equal(404);
  });

  it("gives nothing from outside its folder, however the path is spelled", async () => {
    const app = await startFileServer({});
    const secret = join(app.parent, "secret.txt");
    for (const [path, status] of [
      ["/../secret.txt", 404],
      ["/%2e%2e/secret.txt", 404],
      ["/sub/..%2f..%2Fsecret.txt", 404],
      ["/..\\secret.txt", 404],
      ["/..%5csecret.txt", 404],
      ["/%252e%252e/secret.txt", 404],
      // On Windows it begins with a drive, like those below.
      [`/${secret}`, IS_WINDOWS ? 400 : 404],
      [`/%2f${secret}`, IS_WINDOWS ? 400 : 404],
      ["http://test/../secret.txt", 404],
      ["../secret.txt", 400],
      ["/C:/secret.txt", 400],
      ["/sub/../c%3Asecret.txt", 400],
      ["/a.txt%00.png", 400],
      ["/%c0%ae%c0%ae/secret.txt", 400],
      ["/sale%", 400],
    ]) {
      expect((await exchange(app.port, head("GET", path))).status, path).to.equal(status);
    }
  });

  it("never gets a url that is absolute or climbs, on any platform", async () => {
    const app = await startWeb((web) => web.onGet((request) => request.write(request.url)));
    const client = await RawClient.connect(app.port);
    const pieces = [
      "/",
      "\\",
      ".",
      "..",
      "%2e",
      "%2f",
      "%5c",
      "%00",
      "%",
      "c:",
      "%3a",
      "a",
      "?",
      "#",
    ];
    const paths = fc
      .array(fc.constantFrom(...pieces), { maxLength: 9 })
      .map((p) => `/${p.join("")}`);
    const isSafe = async (path) => {
      const { status, text: url } = await client.write(head("GET", path)).readReply();
      if (status === 400) return;
      expect(status).to.equal(200);
      expect(`${posix.resolve("/www", url)}/`).to.match(/^\/www\//);
      expect(`${win32.resolve("D:\\www", url)}\\`).to.match(/^D:\\www\\/);
      expect(url).to.not.include("\0");
    };
    await fc.assert(fc.asyncProperty(paths, isSafe), { seed: 1, numRuns: 2000 });
  });
});

describe("writeFile", () => {
  it("mixes with write, in order and with the exact length", async () => {
    const cwd = scratchFolder();
    const content = randomBytes(2_000_000);
    writeFileSync(join(cwd, "part.html"), content);
    const app = await startWeb(
      (web) =>
        web.onGet((request) => {
          request.writeFile("part.html");
          request.write("é");
          request.write(Buffer.of(0));
          request.writeFile(request.url);
          request.write("end");
        }),
      { cwd },
    );
    const expected = Buffer.concat([content, Buffer.from("é\0"), content, Buffer.from("end")]);
    const client = await RawClient.connect(app.port);
    client.write(head("HEAD", "/part.html") + head("GET", "/part.html") + head("GET", "/missing"));
    expect((await client.readReply({ hasBody: false })).headers).to.include({
      "content-length": String(expected.length),
      "content-type": "text/html; charset=utf-8",
    });
    expect((await client.readReply()).body.equals(expected)).to.equal(true);
    expect((await client.readReply()).status).to.equal(404);
  });

  it("has validators and ranges when the file is the whole of a 200", async () => {
    const app = await startFileServer({ "a.txt": "0123456789" });
    const get = (headers) => exchange(app.port, head("GET", "/a.txt", headers));
    const { headers } = await get();
    expect(headers).to.include({ "accept-ranges": "bytes", "cache-control": "no-cache" });
    expect((await get({ "If-None-Match": headers.etag })).status).to.equal(304);
    expect((await get({ "If-Modified-Since": headers["last-modified"] })).status).to.equal(304);
    const resume = { Range: "bytes=7-", "If-Range": headers.etag };
    expect(await get(resume)).to.include({ status: 206, text: "789" });
    writeFileSync(join(app.cwd, "a.txt"), "changed since");
    expect(await get(resume)).to.include({ status: 200, text: "changed since" });
  });

  it("leaves alone the headers that the application set", async () => {
    const own = {
      etag: '"mine"',
      "last-modified": "Thu, 02 Jan 2020 03:04:05 GMT",
      "cache-control": "private",
      "accept-ranges": "none",
    };
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "a"), "0123456789");
    const app = await startWeb(
      (web, _, own) =>
        web.onGet((request) => {
          for (const name in own) request.setHeader(name, own[name]);
          request.writeFile("a");
        }),
      { cwd, argument: own },
    );
    const reply = await exchange(app.port, head("GET", "/", { Range: "bytes=0-0" }));
    expect(reply.text).to.equal("0123456789");
    expect(reply.headers).to.include(own);
    const again = await exchange(app.port, head("GET", "/", { "If-None-Match": '"mine"' }));
    expect(again.status).to.equal(304);
  });

  it("has neither for another status or method, or beside other writes", async () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "a"), "0123456789");
    const app = await startWeb(
      (web) =>
        web.onRequest((request) => {
          request.status(request.url === "lost" ? 404 : 200).writeFile("a");
          if (request.url === "mixed") request.write("!");
        }),
      { cwd },
    );
    for (const [method, path] of [
      ["GET", "/lost"],
      ["GET", "/mixed"],
      ["POST", "/"],
    ]) {
      const reply = await exchange(app.port, head(method, path, { Range: "bytes=0-0" }));
      expect(reply.text).to.include("0123456789");
      expect(reply.headers).to.not.have.property("etag");
    }
  });

  it("sends the cookies, but not the file's headers, with an error", async () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "a"), "0123456789");
    const app = await startWeb(
      (web) =>
        web.onGet((request) => {
          request.addHeader("Set-Cookie", "a=1").addHeader("Set-Cookie", "b=2");
          request.setHeader("Cache-Control", "max-age=999").setDownloadName("a.txt");
          request.writeFile(request.url);
        }),
      { cwd },
    );
    for (const [path, headers, status] of [
      ["/missing", {}, 404],
      ["/a", { Range: "bytes=10-" }, 416],
      ["/a", { "If-Match": '"other"' }, 412],
    ]) {
      const reply = await app.fetch(path, { headers });
      expect([reply.status, ...reply.headers.getSetCookie()]).to.deep.equal([status, "a=1", "b=2"]);
      expect(reply.headers.has("cache-control")).to.equal(false);
      expect(reply.headers.has("content-disposition")).to.equal(false);
    }
  });

  it("cuts the connection, rather than pad the reply, if the file shrinks", async () => {
    const app = await startFileServer({ big: "" });
    truncateSync(join(app.cwd, "big"), 200_000_000);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/big"));
    await client.readThrough("\r\n\r\n");
    truncateSync(join(app.cwd, "big"), 0);
    expect((await client.readToEnd()).length).to.be.below(200_000_000);
    expect(await app.next("error")).to.include({ code: "LW_FILE_CHANGED" });
  });

  it("closes its files when clients leave in the middle", async function () {
    if (process.platform !== "linux") skip(this, "it reads Linux's /proc");
    const app = await startFileServer({ big: "" });
    truncateSync(join(app.cwd, "big"), 200_000_000);
    const descriptors = () => readdirSync(`/proc/${app.child.pid}/fd`).length;
    const before = descriptors();
    for (let count = 0; count < 5; count++) {
      const client = (await RawClient.connect(app.port)).write(head("GET", "/big").repeat(3));
      await client.readThrough("\r\n\r\n");
      client.socket.destroy();
    }
    await until(() => descriptors() <= before);
    expect(app.stderr).to.equal("");
  });
});
