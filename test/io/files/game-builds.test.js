/* global Folder, window */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:http2";
import { join } from "node:path";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { expect } from "chai";
import { Folder as LocalFolder } from "lacewing-ts";
import { startWeb } from "../../support/app.js";
import { launchBrowser, openPage } from "../../support/browser.js";
import { afterTest } from "../../support/cleanup.js";
import { folderWith, NAVIGATION, withGet } from "../../support/folders.js";
import { until } from "../../support/mailbox.js";
import { listening, ROOT, start } from "../../support/processes.js";
import { thrownBy } from "../../support/pump.js";
import { startSite } from "../../support/site.js";
import { head, RawClient } from "../../support/sockets.js";

/** Exports add(a, b). */
const WASM = Buffer.from(
  "0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b",
  "hex",
);
const BUILD = {
  "index.html": '<link rel="icon" href="data:,"><script src="/Build/g.framework.js.gz"></script>',
  "Build/g.wasm.br": brotliCompressSync(WASM),
  "Build/g.data.gz": gzipSync("level one"),
  "Build/g.framework.js.gz": gzipSync(`window.started = (async () => {
    const { instance } = await WebAssembly.instantiateStreaming(fetch("/Build/g.wasm.br"));
    const data = await (await fetch("/Build/g.data.gz")).text();
    return [instance.exports.add(2, 3), data, crossOriginIsolated];
  })();`),
  "source.tar.gz": gzipSync("an archive"),
};
const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

async function serve(files, options) {
  const app = await startWeb((web, _, mount) => web.serveFiles("/", ...mount), {
    argument: [folderWith(files), options],
    options: { compress: true },
  });
  await app.setTicking(false);
  return withGet(app);
}

const lacewing = (cwd, ...args) =>
  start(process.execPath, [join(ROOT, "lib/cli/main.js"), "serve", "--port", "0", ...args], {
    cwd,
  });

describe("compressedByName", () => {
  it("lets Chromium run a build from lacewing serve, also where it takes no Brotli", async function () {
    const browser = await launchBrowser(this, ["--host-resolver-rules=MAP lan.test 127.0.0.1"]);
    const headers = Object.entries(ISOLATION).flatMap((pair) => ["--header", pair.join(": ")]);
    const flags = ["--compressed-by-name", "--fallback", "index.html", ...headers];
    const { port } = await listening(lacewing(folderWith(BUILD), ...flags));
    for (const host of ["127.0.0.1", "lan.test"]) {
      const page = await openPage(browser, `http://${host}:${port}/level/1`);
      const isSecure = host === "127.0.0.1";
      expect(await page.evaluate(() => window.started), host).to.eql([5, "level one", isSecure]);
    }
  });

  it("labels assets with no tick, and leaves archives and other mounts alone", async () => {
    const labels = async (app, path, asked) => {
      const { headers, body } = await app.get(`/${path}`, asked);
      expect(body).to.eql(BUILD[path]);
      return [headers["content-type"], headers["content-encoding"]];
    };
    const both = { "Accept-Encoding": "gzip, br" };
    const app = await serve(BUILD, { compressedByName: true });
    expect(await labels(app, "Build/g.wasm.br", both)).to.eql(["application/wasm", "br"]);
    expect(await labels(app, "Build/g.data.gz")).to.eql(["application/octet-stream", "gzip"]);
    expect(await labels(app, "source.tar.gz", both)).to.eql(["application/gzip", undefined]);
    const plain = await serve(BUILD, {});
    expect(await labels(plain, "Build/g.data.gz", both)).to.eql(["application/gzip", undefined]);
  });

  it("decompresses for a client that does not accept the coding", async () => {
    const data = Buffer.concat([randomBytes(1 << 20), Buffer.alloc(4 << 20)]);
    const params = { [constants.BROTLI_PARAM_QUALITY]: 1 };
    const files = {
      "a.data.br": brotliCompressSync(data, { params }),
      "a.data.gz": gzipSync(data),
    };
    const app = await serve({ ...files, "bad.js.gz": "no gzip" }, { compressedByName: true });
    const headers = { "Accept-Encoding": "identity" };
    for (const name of Object.keys(files)) {
      const reply = await app.fetch(`/${name}`, { headers });
      expect(reply.headers.get("content-encoding")).to.equal(null);
      expect(reply.headers.get("vary")).to.equal("Accept-Encoding");
      expect(data.equals(Buffer.from(await reply.arrayBuffer())), name).to.equal(true);
      const again = { ...headers, "If-None-Match": reply.headers.get("etag") };
      expect((await app.get(`/${name}`, again)).status).to.equal(304);
    }
    expect(await app.text("/bad.js.gz", { headers }).catch(() => "cut")).to.equal("cut");
    await app.setTicking(true);
    expect((await app.next("error")).message).to.include("/bad.js.gz is not valid gzip");
  });

  it("decompresses over HTTP/2, and answers HEAD with no length", async () => {
    const text = randomBytes(1 << 19).toString("hex");
    const folder = folderWith({ "a.js.gz": gzipSync(text) });
    const { port } = await listening(lacewing(folder, "--https", "--compressed-by-name"));
    const session = connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false });
    afterTest(() => session.destroy());
    for (const [method, expected] of Object.entries({ GET: text, HEAD: "" })) {
      const stream = session.request({
        ":path": "/a.js.gz",
        ":method": method,
        "accept-encoding": "br",
      });
      const [headers] = await once(stream, "response");
      expect(headers[":status"]).to.equal(200);
      expect(headers).to.not.have.any.keys("content-length", "content-encoding");
      expect((await stream.toArray()).join("") === expected, method).to.equal(true);
    }
  });

  it("decompresses 16 files at a time, and frees the place of a reader that leaves", async () => {
    const files = { "a.data.gz": gzipSync(Buffer.alloc(64 << 20)), "b.js.gz": gzipSync("b") };
    const app = await serve(files, { compressedByName: true });
    const headers = { "Accept-Encoding": "identity" };
    const readers = [];
    while (readers.length < 16) {
      const reader = (await RawClient.connect(app.port)).write(head("GET", "/a.data.gz", headers));
      await reader.readThrough("\r\n\r\n");
      readers.push(reader.socket.pause());
    }
    expect((await app.get("/b.js.gz", headers)).status).to.equal(503);
    readers[0].destroy();
    await until(async () => (await app.text("/b.js.gz", { headers })) === "b");
  });
});

describe("A folder's headers", () => {
  it("go out with a 200, a 206 and a 304, with no tick", async () => {
    const app = await serve({ "a.pck": "abcdef" }, { headers: { ...ISOLATION, Link: ["a", "b"] } });
    const { etag } = (await app.get("/a.pck")).headers;
    const cases = { 200: {}, 206: { Range: "bytes=1-2" }, 304: { "If-None-Match": etag } };
    for (const [status, asked] of Object.entries(cases)) {
      const reply = await app.get("/a.pck", asked);
      expect(reply.status).to.equal(Number(status));
      expect(reply.headers).to.include({
        "cross-origin-opener-policy": "same-origin",
        link: "a, b",
      });
    }
  });

  it("are checked at the call", () => {
    const codeOf = (headers) => thrownBy(() => new LocalFolder(".", { headers })).code;
    for (const name of ["a b", "Content-Length", "cache-control", "Transfer-Encoding", "ETag"]) {
      expect(codeOf({ [name]: "1" }), name).to.equal("LW_INVALID_HEADER");
    }
    expect(codeOf({ A: "1\r\nB: 2" })).to.equal("LW_INVALID_HEADER");
    for (const wrong of [null, "A: 1", ["A", "1"], new Headers({ A: "1" }), { A: undefined }]) {
      expect(codeOf(wrong)).to.equal("LW_INVALID_ARGUMENT");
    }
  });

  it("and a file's own type yield to what a filter or a hook sets", async () => {
    const setUp = (site, _, path) => {
      const options = { headers: { "X-A": "folder" } };
      const folder = new Folder(path, options);
      const label = (request) => request.setMimeType("text/x-own").setHeader("x-a", "own");
      site.webserver.serveFiles("/mount", path, options);
      site.mount("/module", "serve_files", { path, ...options });
      site.filter("/mount", label).filter("/module", label);
      site.mount("/hook", (request, { rest }) => label(request).serveFrom(folder, rest));
    };
    const app = withGet(await startSite(setUp, { argument: folderWith({ "a.html": "a" }) }));
    for (const prefix of ["/mount", "/module", "/hook"]) {
      expect((await app.get(`${prefix}/a.html`)).headers, prefix).to.include({
        "content-type": "text/x-own; charset=utf-8",
        "x-a": "own",
      });
      const missing = await app.get(`${prefix}/gone`);
      expect(missing.headers["content-type"], prefix).to.include("text/plain");
    }
  });
});

describe("A config file", () => {
  const configured = (text, ...args) =>
    lacewing(folderWith({ ...BUILD, "lacewing.conf": text }), ...args);

  it("gives serve_files a fallback, headers and compressed names", async () => {
    const lines = ["path = .", "fallback = index.html", "compressed_by_name = yes"];
    const text = `site { serve_files / {\n${lines.join("\n")}\nheaders { X-A = 1 } } }`;
    const server = withGet(await listening(configured(text)));
    expect((await server.get("/a", NAVIGATION)).text).to.equal(BUILD["index.html"]);
    const { headers } = await server.get("/Build/g.wasm.br");
    expect(headers).to.include({ "content-encoding": "br", "x-a": "1" });
  });

  it("has its mistakes in those named by line, as the command has its flags'", async () => {
    for (const line of ["fallback = gone.html", "headers { ETag = 1 }"]) {
      const { stderr } = await configured(`site { serve_files / {\npath = .\n${line}\n} }`).ended;
      expect(stderr).to.include("lacewing.conf:3:");
    }
    for (const flags of [
      ["--fallback", "index.html"],
      [".", "--header", "A"],
    ]) {
      const { code, stderr } = await configured("", ...flags).ended;
      expect([code, stderr.includes(flags.at(-2))]).to.eql([2, true]);
    }
  });

  it("loads with quotes in a value, and warns of each by file and line", async () => {
    const lines = [
      'site { redirect /a { to = "/hello" }',
      "response /b { code = 200\nbody = “secret” }",
      "rewrite /c { pattern '^x' { redirect_to = /y } }",
      `response /d { code = 200\nbody = '''"meant"''' } }`,
      `constants { LIST = [a, "b"] }`,
      `headers { Content-Security-Policy = default-src 'self'\nClear-Site-Data = "cache" }`,
    ];
    const server = withGet(await listening(configured(lines.join("\n"))));
    expect((await server.get("/a")).headers.location).to.match(/^("|%22)\/hello/);
    const { stderr } = await server.signal("SIGTERM");
    const warnings = [...stderr.matchAll(/lacewing\.conf:(\d+): The quotes \((.)\)/g)];
    expect(warnings.map(([, line, quote]) => line + quote)).to.eql(['1"', "3“", "4'", '7"']);
    expect(stderr).to.not.include("secret");
  });
});
