import { expect } from "chai";
import { startWeb } from "../support/app.js";
import { exchange, head, RawClient } from "../support/sockets.js";

describe("choosing the hook", () => {
  const statuses = (app, methods) =>
    Promise.all(methods.map(async (method) => (await app.fetch("/", { method })).status));

  it("answers 404 to GET and HEAD with no hook, and 405 to the rest", async () => {
    const app = await startWeb((web) => web.enableManualFinish());
    expect(await statuses(app, ["GET", "HEAD", "POST", "PUT"])).to.deep.equal([404, 404, 405, 405]);
    expect((await app.fetch("/", { method: "PUT" })).headers.get("allow")).to.equal("GET, HEAD");
  });

  it("takes the latest hook for the method, then onGet for HEAD, then onRequest", async () => {
    const app = await startWeb((web) => {
      web.onGet((request) => request.status(500)).onGet((request) => request.status(201));
      web.onRequest((request) => request.status(202));
    });
    expect(await statuses(app, ["GET", "HEAD", "POST", "PUT"])).to.deep.equal([201, 201, 202, 202]);
    await app.run(({ state }) => void state.web.onHead((request) => request.status(203)));
    expect(await statuses(app, ["HEAD"])).to.deep.equal([203]);
  });
});

describe("replying", () => {
  it("lets the head change to the end, and states the exact length", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => {
        request.write("é");
        request.write(Buffer.from("b"));
        request.write("😀");
        request.setHeader("X-One", "old").setHeader("x-one", 1).setHeader("Content-Length", 99);
        request.addHeader("X-Two", "a").addHeader("X-Two", "é").disableCache().status(418, "Short");
      }),
    );
    const { statusLine, headers, text } = await exchange(app.port, head("GET", "/"));
    expect([statusLine, text]).to.deep.equal(["HTTP/1.1 418 Short", "éb😀"]);
    expect(headers).to.include({
      "content-length": "7",
      "x-one": "1",
      "x-two": "a, é",
      "cache-control": "no-store",
    });
  });

  it("takes its content type from the first write, unless one is set", async () => {
    const setUp = (web) =>
      web.onGet((request) => {
        const { html } = globalThis;
        if (request.url === "html") request.write(html`<p>${request.GET("q")}</p>`);
        if (request.url === "json") request.writeJson(1);
        if (request.url === "bytes") request.write(Uint8Array.of(1));
        request.write("<b>");
        if (request.url === "css") request.setMimeType("text/css");
        if (request.url === "latin") request.setMimeType("text/csv", "iso-8859-1");
        if (request.url === "guess") request.guessMimeType("a.PNG");
      });
    const app = await startWeb(setUp);
    const typeOf = async (app, path) => (await app.fetch(path)).headers.get("content-type");
    for (const [path, type] of Object.entries({
      "/": "text/plain; charset=utf-8",
      "/html": "text/html; charset=utf-8",
      "/json": "application/json; charset=utf-8",
      "/bytes": "application/octet-stream",
      "/css": "text/css; charset=utf-8",
      "/latin": "text/csv; charset=iso-8859-1",
      "/guess": "image/png",
    })) {
      expect(await typeOf(app, path)).to.equal(type);
    }
    expect(await app.text("/html?q=<i>")).to.equal("<p>&lt;i&gt;</p><b>");
    const classic = await startWeb(setUp, { options: { defaultMimeType: "text/html" } });
    expect(await typeOf(classic, "/")).to.equal("text/html; charset=utf-8");
  });

  it("encodes a redirect once, and names a download in any script", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => {
        if (request.url === "download") request.setDownloadName("отчёт.pdf");
        else request.redirect(request.GET("to") ?? "/städte/東京?q=a%20b");
      }),
    );
    const redirect = await app.fetch("/");
    expect(redirect.status).to.equal(302);
    expect(redirect.headers.get("location")).to.equal("/st%C3%A4dte/%E6%9D%B1%E4%BA%AC?q=a%20b");
    expect((await app.fetch("/?to=/a%0D%0AX:1")).headers.get("location")).to.equal("/a%0D%0AX:1");
    expect((await app.fetch("/download")).headers.get("content-disposition")).to.include(
      "filename*=UTF-8''%D0%BE%D1%82%D1%87%D1%91%D1%82.pdf",
    );
  });

  it("throws in the hook for what cannot be sent", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => {
        const codes = [
          () => request.setHeader("X", "a\r\nInjected: 1"),
          () => request.setHeader("X", "東京"),
          () => request.setHeader("Bad Name", "1"),
          () => request.setHeader("Transfer-Encoding", "chunked"),
          () => request.status(200, "OK\n"),
          () => request.setMimeType("html"),
          () => request.status(101),
          () => request.write(undefined),
          () => request.writeJson(undefined),
          () => request.writeFile("a\0b"),
          () => request.setLastModified(new Date("never")),
          () => request.redirect("/", 200),
        ].map((misuse) => {
          try {
            misuse();
          } catch (error) {
            return error.code;
          }
        });
        request.writeJson(codes);
      }),
    );
    expect(JSON.parse(await app.text("/"))).to.deep.equal([
      ...Array(6).fill("LW_INVALID_HEADER"),
      ...Array(6).fill("LW_INVALID_ARGUMENT"),
    ]);
  });

  it("answers HEAD with the length and no body, and 204 with neither", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => request.status(Number(request.url)).write("body")),
    );
    const client = await RawClient.connect(app.port);
    client.write(head("HEAD", "/200") + head("GET", "/204") + head("GET", "/200"));
    expect((await client.readReply({ hasBody: false })).headers["content-length"]).to.equal("4");
    const empty = await client.readReply();
    expect([empty.status, empty.headers["content-length"]]).to.deep.equal([204, undefined]);
    expect(await client.readReply()).to.include({ statusLine: "HTTP/1.1 200 OK", text: "body" });
  });

  it("lets a HEAD's reply state its own length, beside any header", async () => {
    const app = await startWeb((web) =>
      web.onHead((r) => r.setHeader("Content-Length", 5).setHeader("Content-Disposition", "é")),
    );
    const { headers } = await app.fetch("/", { method: "HEAD" });
    expect([headers.get("content-length"), headers.get("content-disposition")]).to.deep.equal([
      "5",
      "é",
    ]);
  });

  it("answers 304 when the client's copy is as new, or when told to", async () => {
    const app = await startWeb(
      (web) =>
        web.onGet((request) => {
          if (request.url === "date") request.write(String(request.lastModified?.toISOString()));
          else if (request.url === "told") request.setUnmodified().write("unsent");
          else request.setLastModified(new Date("2020-01-02T03:04:05.678Z")).write("page");
        }),
      { env: { TZ: "Asia/Tokyo" } },
    );
    const since = (date) => ({ headers: { "If-Modified-Since": date } });
    const stamp = (await app.fetch("/")).headers.get("last-modified");
    expect(stamp).to.equal("Thu, 02 Jan 2020 03:04:05 GMT");
    expect((await app.fetch("/", since(stamp))).status).to.equal(304);
    expect((await app.fetch("/", since("Thu, 02 Jan 2020 03:04:04 GMT"))).status).to.equal(200);
    expect((await app.fetch("/told")).status).to.equal(304);
    for (const date of [stamp, "Thursday, 02-Jan-20 03:04:05 GMT", "Thu Jan  2 03:04:05 2020"]) {
      expect(await app.text("/date", since(date))).to.equal("2020-01-02T03:04:05.000Z");
    }
    expect(await app.text("/date", since("soon"))).to.equal("undefined");
  });

  it("makes a hook's error cost only its own request, and keeps the cause out of the reply", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => {
        request.setHeader("X-Half", "done").write(Buffer.from("half a page"));
        if (request.url === "bug") throw new Error("the secret cause");
        if (request.url === "meant") throw new globalThis.HttpError(403, "Not for you.");
      }),
    );
    const client = await RawClient.connect(app.port);
    const failed = await client.write(head("GET", "/bug")).readReply();
    expect(failed).to.include({ status: 500, text: "Internal Server Error\n" });
    expect(failed.headers).to.not.have.property("x-half");
    expect((await app.next("error")).message).to.equal("the secret cause");
    const meant = await client.write(head("GET", "/meant")).readReply();
    expect(meant).to.include({ status: 403, text: "Not for you.\n" });
    expect((await client.write(head("GET", "/")).readReply()).text).to.equal("half a page");
  });

  it("sends a large reply whole", async () => {
    const app = await startWeb((web) => web.onGet((request) => request.write("é".repeat(5e6))));
    expect((await app.text("/")) === "é".repeat(5e6)).to.equal(true);
  });
});
