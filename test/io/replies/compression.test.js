import { randomBytes } from "node:crypto";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync, gunzipSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { exchange, head, RawClient } from "../../support/sockets.js";

const TEXT = "é, again. ".repeat(500);
const GZIP = { "Accept-Encoding": "gzip" };

/** Serves `files` under /files and by writeFile, and elsewhere text with the query's headers. */
async function startCompressing(files = {}, options = { compress: true }) {
  const cwd = scratchFolder();
  for (const name in files) writeFileSync(join(cwd, name), files[name]);
  const app = await startWeb(
    (web) =>
      web.serveFiles("/files", ".").onGet((request) => {
        for (const [name, value] of request.query) request.setHeader(name, value);
        if (request.url.includes(".")) request.writeFile(request.url);
        else request.write("é, again. ".repeat(Number(request.url || 500)));
      }),
    { cwd, options },
  );
  const get = (target, headers = GZIP) => exchange(app.port, head("GET", target, headers));
  return Object.assign(app, { cwd, get });
}

describe("compress", () => {
  it("is off by default", async () => {
    const reply = await (await startCompressing({}, {})).get("/");
    expect(reply.text).to.equal(TEXT);
    expect(reply.headers).to.not.have.property("vary");
  });

  it("sends text and text files in the coding that the client likes best", async () => {
    const app = await startCompressing({ "a.json": TEXT });
    const decoders = { br: brotliDecompressSync, gzip: gunzipSync, plain: (body) => body };
    for (const path of ["/", "/a.json", "/files/a.json"]) {
      for (const [accepted, coding] of [
        ["gzip, deflate, br", "br"],
        ["GZIP, br;q=0", "gzip"],
        ["*", "br"],
        ["gzip;q=0.1, identity", "plain"],
        ["deflate", "plain"],
        [undefined, "plain"],
      ]) {
        const { headers, body } = await app.get(
          path,
          accepted ? { "Accept-Encoding": accepted } : {},
        );
        expect(headers["content-encoding"] ?? "plain", accepted).to.equal(coding);
        expect(headers.vary).to.equal("Accept-Encoding");
        expect(String(decoders[coding](body))).to.equal(TEXT);
      }
    }
  });

  it("leaves alone what is small, no text, coded already or no-transform", async () => {
    const app = await startCompressing({ "a.bin": TEXT });
    for (const target of [
      "/10",
      "/a.bin",
      "/?Content-Type=image/png",
      "/?Cache-Control=private,+No-Transform",
    ]) {
      expect((await app.get(target)).headers, target).to.not.have.any.keys(
        "content-encoding",
        "vary",
      );
    }
    const coded = await app.get("/?Content-Encoding=mine");
    expect([coded.headers["content-encoding"], coded.text]).to.deep.equal(["mine", TEXT]);
  });

  it("prefers a precompressed copy", async () => {
    const copy = gzipSync(TEXT, { level: 0 });
    const app = await startCompressing({ "a.js": TEXT, "a.js.gz": copy });
    expect((await app.get("/files/a.js")).body.equals(copy)).to.equal(true);
  });

  it("adds to Vary and weakens the ETag, in a 304 too", async () => {
    const app = await startCompressing();
    const target = "/?Vary=Cookie&ETag=%22v1%22";
    const expected = { vary: "Cookie, Accept-Encoding", etag: 'W/"v1"' };
    expect((await app.get(target)).headers).to.include(expected);
    const again = await app.get(target, { ...GZIP, "If-None-Match": 'W/"v1"' });
    expect(again.status).to.equal(304);
    expect(again.headers).to.include(expected);
    expect((await app.get(target, {})).headers.etag).to.equal('"v1"');
  });

  it("answers HEAD as it would GET, and ranges from the plain bytes", async () => {
    const app = await startCompressing({ "a.txt": TEXT });
    const client = await RawClient.connect(app.port);
    client.write(head("HEAD", "/files/a.txt", GZIP) + head("GET", "/files/a.txt", GZIP));
    const { headers } = await client.readReply({ hasBody: false });
    expect(headers).to.not.have.any.keys("content-length", "accept-ranges");
    const { etag, vary } = headers;
    expect(headers["content-encoding"]).to.equal("gzip");
    expect((await client.readReply()).headers).to.include({ etag, vary });

    const part = await app.get("/files/a.txt", { ...GZIP, Range: "bytes=4-8" });
    expect(part).to.include({ status: 206, text: "again" });
    expect(`W/${part.headers.etag}`).to.equal(etag);
    const resumed = await app.get("/files/a.txt", { ...GZIP, Range: "bytes=4-", "If-Range": etag });
    expect(resumed.status).to.equal(200);
  });

  it("compresses files of every size with no tick, and sees their edits", async () => {
    const app = await startCompressing();
    await app.setTicking(false);
    for (const bytes of [2000, 2000, 300_000, 300_000, 3_000_000]) {
      const text = randomBytes(bytes).toString("hex");
      writeFileSync(join(app.cwd, "a.txt"), text);
      for (const coding of ["br", "gzip", "br"]) {
        const reply = await app.fetch("/files/a.txt", { headers: { "Accept-Encoding": coding } });
        expect(reply.headers.get("content-encoding")).to.equal(coding);
        expect((await reply.text()) === text).to.equal(true);
      }
    }
  });

  it("keeps pipelined replies whole and in order, however many wait", async () => {
    const app = await startCompressing();
    const counts = Array.from({ length: 30 }, (_, n) => (n % 3 === 0 ? n : 90_000 + n));
    const client = await RawClient.connect(app.port);
    client.write(counts.map((count) => head("GET", `/${count}`, GZIP)).join(""));
    for (const count of counts) {
      const { headers, body } = await client.readReply();
      expect((headers["content-encoding"] ? gunzipSync(body) : body).length).to.equal(11 * count);
    }
  });

  it("sends plain bytes while slow readers hold all compressors, and frees them after", async () => {
    const app = await startCompressing({ "big.txt": randomBytes(24_000_000), "small.txt": TEXT });
    const begin = async () => {
      const client = (await RawClient.connect(app.port)).write(head("GET", "/files/big.txt", GZIP));
      const isCompressed = (await client.readThrough("\r\n\r\n")).includes("gzip");
      return { socket: client.socket.pause(), isCompressed };
    };
    const readers = [];
    for (let count = 0; count < 17; count++) readers.push(await begin());
    expect(readers.findIndex(({ isCompressed }) => !isCompressed)).to.equal(16);
    expect((await app.get("/files/small.txt")).headers["content-encoding"]).to.equal("gzip");
    for (const { socket } of readers) socket.destroy();
    await until(async () => (await begin()).isCompressed);
    expect([app.stderr, app.events("error").all]).to.deep.equal(["", []]);
  });

  it("cuts the connection if a file shrinks while it is compressed", async () => {
    const app = await startCompressing({ "big.txt": "" });
    truncateSync(join(app.cwd, "big.txt"), 2_000_000_000);
    const client = (await RawClient.connect(app.port)).write(head("GET", "/files/big.txt", GZIP));
    await client.readThrough("\r\n\r\n");
    truncateSync(join(app.cwd, "big.txt"), 0);
    expect(String(await client.readToEnd())).to.not.match(/\r\n0\r\n\r\n$/);
    expect(await app.next("error")).to.include({ code: "LW_FILE_CHANGED" });
  });
});
