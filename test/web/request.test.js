import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { startWeb } from "../support/app.js";
import { exchange, head, RawClient } from "../support/sockets.js";

const FORM = "application/x-www-form-urlencoded";
const post = (body, type, headers) => ({
  method: "POST",
  body,
  headers: { ...(type && { "Content-Type": type }), ...headers },
});

describe("reading a request", () => {
  it("gives its method, path, host, address and headers", async () => {
    const app = await startWeb((web) =>
      web.onRequest((request) => {
        const { method, url, path, target, hostname, secure, headers } = request;
        const [address, twice] = [String(request.address), request.header("X-TWICE")];
        request.writeJson({ method, url, path, target, hostname, secure, address, twice, headers });
      }),
    );
    const client = await RawClient.connect(app.port);
    client.write("PUT /a%20b/c+d?x=1 HTTP/1.1\r\nHost: Example.COM:81\r\nX-Twice: 1\r\n");
    client.write("x-twice: 2\r\nEmpty:\r\n__proto__: p\r\n\r\n");
    const { headers, ...seen } = JSON.parse((await client.readReply()).text);
    expect(seen).to.deep.equal({
      method: "PUT",
      url: "a b/c+d",
      path: "/a b/c+d",
      target: "/a%20b/c+d?x=1",
      hostname: "example.com",
      secure: false,
      address: `127.0.0.1:${client.socket.localPort}`,
      twice: "1, 2",
    });
    expect(Object.entries(headers).slice(2)).to.deep.equal([
      ["empty", ""],
      ["__proto__", "p"],
    ]);
  });

  it("takes a proxy-style target, an IPv6 host, HTTP/1.0 and OPTIONS *", async () => {
    const app = await startWeb((web) => web.onRequest((r) => r.write(`${r.hostname} ${r.path}`)));
    for (const [request, expected] of [
      [head("GET", "http://Other.example:8/x/y?z"), "other.example /x/y"],
      [head("GET", "http://other.example?z"), "other.example /"],
      [head("GET", "/", { Host: "[::1]:80" }), "[::1] /"],
      ["GET /old HTTP/1.0\r\n\r\n", "undefined /old"],
      [head("OPTIONS", "*"), "test /*"],
    ]) {
      expect((await exchange(app.port, request)).text).to.equal(expected);
    }
  });

  it("reads a query and a form alike, stray percent signs and all", async () => {
    const app = await startWeb((web) => {
      web.onGet((r) => r.writeJson([[...r.query], r.GET("flag"), r.GET("none") === undefined]));
      web.onPost((r) => r.writeJson([[...r.form], r.POST("flag"), r.POST("none") === undefined]));
    });
    const encoded = "off=100%&x=5%zz&flag&sum=a+b%2B&eq=x=y&&%C3%A9=%E6%9D%B1&x=2";
    const fields = [
      ["off", "100%"],
      ["x", "5%zz"],
      ["flag", ""],
      ["sum", "a b+"],
      ["eq", "x=y"],
      ["é", "東"],
      ["x", "2"],
    ];
    expect(JSON.parse(await app.text(`/?${encoded}`))).to.deep.equal([fields, "", true]);
    for (const type of [FORM, `${FORM}; charset=UTF-8`, undefined]) {
      const text = await app.text("/", post(Buffer.from(encoded), type));
      expect(JSON.parse(text)).to.deep.equal([fields, "", true]);
    }
  });

  it("offers fields as URLSearchParams does", async () => {
    const read = (fields) => [
      [fields.get("a"), fields.get("z"), fields.getAll("a"), fields.size, String(fields)],
      [fields.has("b"), fields.has("a", "3"), fields.has("a", "9"), fields.has("z")],
      [[...fields.keys()], [...fields.values()], [...fields.entries()]],
    ];
    const app = await startWeb(`(web) => web.onGet((r) => r.writeJson((${read})(r.query)))`);
    const query = "a=1&b=x+y&a=3";
    expect(JSON.parse(await app.text(`/?${query}`))).to.deep.equal(
      read(new URLSearchParams(query)),
    );
  });

  it("reads forms in other charsets when it is told which, and never garbles one", async () => {
    const echo = (web) => web.onPost((request) => request.write(request.POST("name")));
    const app = await startWeb(echo);
    const lenient = await startWeb(echo, { options: { fallbackCharset: "windows-1252" } });
    expect(await app.text("/", post("name=Zoë", FORM))).to.equal("Zoë");
    expect(await app.text("/", post("name=%EB%80", `${FORM}; charset=ISO-8859-1`))).to.equal("ë€");
    expect(await app.text("/", post("name=%93%8C&_charset_=Shift_JIS", FORM))).to.equal("東");
    expect(await app.text("/", post("name=ok&other=%EB", FORM))).to.equal("ok");
    expect(await lenient.text("/", post("name=Zo%EB", FORM))).to.equal("Zoë");
    expect(await lenient.text("/", post("name=Zo%C3%AB", FORM))).to.equal("Zoë");
    const refused = await app.fetch("/", post("name=Zo%EB", FORM));
    expect(refused.status).to.equal(400);
    expect(await refused.text())
      .to.include('"name"')
      .and.include("UTF-8");
    expect((await app.fetch("/", post("name=a", `${FORM}; charset=klingon`))).status).to.equal(415);
  });

  it("reads JSON as programs and editors write it", async () => {
    const app = await startWeb((web) => web.onPost((request) => request.writeJson(request.json())));
    const json = '{"name":"Zoë"}';
    const utf16 = (text) => Buffer.from(text, "utf16le");
    for (const [body, type, encoding] of [
      [json],
      [`\ufeff${json}\r\n`],
      [utf16(`\ufeff${json}`)],
      [utf16(json)],
      [utf16(json).swap16()],
      [Buffer.from(json, "latin1"), 'application/json; charset="iso-8859-1"'],
      [gzipSync(json), undefined, "gzip"],
      [deflateSync(json), undefined, "deflate"],
      [deflateRawSync(json), undefined, "deflate"],
      [brotliCompressSync(json), undefined, "br"],
    ]) {
      const init = post(
        body,
        type ?? "application/json",
        encoding && { "Content-Encoding": encoding },
      );
      expect(await app.text("/", init)).to.equal(json);
    }
  });

  it("gives a body that is all ASCII bytes as its charset means it, and as bytes", async () => {
    const app = await startWeb((web) =>
      web.onPost((request) => {
        const [json, body] = [request.json(), request.body];
        request.writeJson([json, body.toString("hex"), request.json(), body === request.body]);
      }),
    );
    const utf16 = (text) => Buffer.from(text, "utf16le");
    const long = "a".repeat(9000);
    for (const [body, charset, expected] of [
      [Buffer.from('"Zoe"'), "", "Zoe"],
      [Buffer.from('"Zoe"'), "; charset=UTF-8", "Zoe"],
      [Buffer.from(`"${long}"`), "", long],
      [utf16('"Zoe"'), "", "Zoe"],
      [utf16('"Zoe"').swap16(), "", "Zoe"],
      [Buffer.from('"\x1b$B$"\x1b(B"'), "; charset=iso-2022-jp", "あ"],
    ]) {
      const reply = await app.fetch("/", post(body, `application/json${charset}`));
      expect(await reply.json()).to.deep.equal([expected, body.toString("hex"), expected, true]);
    }
  });

  it("answers malformed JSON with a 400 that says so", async () => {
    const app = await startWeb((web) => web.onPost((request) => request.writeJson(request.json())));
    for (const [body, words] of [
      ["{", "JSON"],
      ["", "empty"],
      [Buffer.of(34, 0xeb, 34), "UTF-8"],
    ]) {
      const reply = await app.fetch("/", post(body, "application/json"));
      expect(reply.status).to.equal(400);
      expect(await reply.text()).to.include(words);
    }
    expect(await app.next("error")).to.include({ code: "LW_BAD_JSON", status: 400 });
  });

  it("gives a raw body whole, however it is framed", async () => {
    const app = await startWeb((web) => web.onPost((request) => request.write(request.body)));
    const bytes = Buffer.from(Array.from({ length: 3_000_000 }, (_, index) => index % 251));
    const echoed = await (await app.fetch("/", post(bytes))).arrayBuffer();
    expect(Buffer.from(echoed).equals(bytes)).to.equal(true);
    const chunked = head("POST", "/", { "Transfer-Encoding": "chunked" });
    const reply = await exchange(
      app.port,
      chunked,
      "1\r\na\r\n",
      "2;x=y\r\nbc\r\n0\r\nT: 1\r\n\r\n",
    );
    expect(reply.text).to.equal("abc");
    expect((await exchange(app.port, head("POST", "/"))).headers["content-length"]).to.equal("0");
  });
});
