import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { fetchHandler, HttpError, Webserver } from "lacewing-ts";
import { Site } from "lacewing-ts/site";
import { MODES, startWeb } from "../../support/app.js";
import { afterTest } from "../../support/cleanup.js";
import { Mailbox, until } from "../../support/mailbox.js";
import { createPump, LOOPBACK, thrownBy } from "../../support/pump.js";

const MiB = 2 ** 20;
const bytesOf = (string) => new TextEncoder().encode(string);

function host(options) {
  const pump = createPump();
  const errors = new Mailbox();
  const web = new Webserver(pump, options).onError((error) => errors.put(error)).host(LOOPBACK);
  void pump.startEventLoop();
  const url = `http://127.0.0.1:${web.port}`;
  return {
    web,
    errors,
    url,
    ask: (path, init) => fetch(url + path, { redirect: "manual", ...init }),
  };
}

function serve(handler, options) {
  const server = host(options);
  server.web.onRequest(fetchHandler(handler));
  return server;
}

/** Sends a request line as it is spelled, which `fetch` would not. */
function askRaw({ web }, line, hostName = "example.test") {
  const socket = connect(web.port, "127.0.0.1");
  socket.write(`${line} HTTP/1.1\r\nHost: ${hostName}\r\nConnection: close\r\n\r\n`, "latin1");
  return text(socket);
}

describe("fetchHandler", () => {
  for (const mode of MODES.filter((mode) => mode !== "blocked")) {
    it(`answers with the request's URL, headers and body (${mode})`, async () => {
      const app = await startWeb(
        (web) =>
          web.onRequest(
            fetchHandler(async (request) => {
              const { method, url, headers } = request;
              const seen = { method, url, mark: headers.get("x-mark"), body: await request.text() };
              return Response.json(seen, { status: 201, statusText: "Made" });
            }),
          ),
        { mode },
      );
      const path = "/a%2Fb/%C3%A9?q=1%202";
      const reply = await app.fetch(path, { method: "PUT", headers: { "x-mark": "m" }, body: "é" });
      expect([reply.status, reply.statusText]).to.deep.equal([201, "Made"]);
      expect(reply.headers.get("content-type")).to.equal("application/json");
      expect(await reply.json()).to.deep.equal({
        method: "PUT",
        url: app.url + path,
        mark: "m",
        body: "é",
      });
    });
  }

  it("says why it cannot go on in a blocked loop", async () => {
    const app = await startWeb((web, { pump, emitError }) => {
      pump.onError(emitError);
      web.onGet(fetchHandler(async () => new Response("a")));
    });
    app.fetch("/").catch(() => "The application is ended first.");
    expect(await app.next("error")).to.include({ code: "LW_PROMISES_STARVED" });
  });

  it("refuses what is no function", () => {
    expect(thrownBy(() => fetchHandler({})).code).to.equal("LW_INVALID_ARGUMENT");
  });

  it("gives a real Request, which can be cloned and copied", async () => {
    const { ask } = serve(async (request) => {
      const texts = [await request.clone().text(), await new Request(request).text()];
      return Response.json([request instanceof Request, ...texts]);
    });
    expect(await (await ask("/", { method: "POST", body: "a" })).json()).to.deep.equal([
      true,
      "a",
      "a",
    ]);
  });

  it("gives a Request that Node's own fetch passes on, with the headers that were changed", async () => {
    const upstream = host();
    upstream.web.onPost((request) => request.writeJson([request.header("x-mark"), request.text()]));
    const { ask } = serve((request) => {
      request.headers.set("x-mark", "changed");
      return fetch(new Request(upstream.url, request));
    });
    expect(await (await ask("/", { method: "POST", body: "a" })).json()).to.deep.equal([
      "changed",
      "a",
    ]);
  });

  it("has the scheme that a trusted proxy names", async () => {
    const { ask, web } = serve(({ url }) => new Response(url), { trustedProxies: ["127.0.0.1"] });
    const reply = await ask("/", { headers: { "x-forwarded-proto": "https" } });
    expect(await reply.text()).to.equal(`https://127.0.0.1:${web.port}/`);
  });

  it("makes a URL of every target, or refuses the request as the client's fault", async () => {
    const server = serve(({ url }) => new Response(`<${url}>`));
    expect(await askRaw(server, "GET /\xc3\xa9?\xc3\xa9")).to.match(
      /<http:\/\/example.test\/%c3%a9\?%c3%a9>/i,
    );
    expect(await askRaw(server, "GET //other.test/a")).to.include(
      "<http://example.test//other.test/a>",
    );
    expect(await askRaw(server, "OPTIONS *")).to.include("<http://example.test/>");
    expect(await askRaw(server, "GET /", "1.2.3.4.5")).to.match(/^HTTP\/1.1 400/);
    expect(await askRaw(server, "TRACE /")).to.match(/^HTTP\/1.1 501/);
  });

  it("describes a body that came compressed or in chunks as it now is", async () => {
    const { ask } = serve(async (request) => {
      const names = ["content-encoding", "transfer-encoding", "content-length"];
      return Response.json([
        ...names.map((name) => request.headers.get(name)),
        await request.text(),
      ]);
    });
    const body = new Blob([gzipSync("hello")]).stream();
    const reply = await ask("/", {
      method: "POST",
      headers: { "content-encoding": "gzip" },
      body,
      duplex: "half",
    });
    expect(await reply.json()).to.deep.equal([null, null, "5", "hello"]);
  });

  describe("with a multipart form", () => {
    const body = `preamble\r\n--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n${"x".repeat(MiB)}\r\n--b--\r\n`;
    const form = {
      method: "POST",
      headers: { "content-type": "multipart/form-data; boundary=b" },
      body,
    };
    const echo = fetchHandler(async (request) => new Response(await request.arrayBuffer()));

    it("passes it on byte for byte, as a hook and on a site", async () => {
      const [bare, routed] = [host(), host()];
      bare.web.onPost(echo);
      new Site(routed.web)
        .filter("/", () => undefined)
        .mount("/app", echo)
        .put("/one", echo);
      expect(await (await bare.ask("/", form)).text()).to.equal(body);
      expect(await (await routed.ask("/app/a", form)).text()).to.equal(body);
      expect(await (await routed.ask("/one", { ...form, method: "PUT" })).text()).to.equal(body);
    });

    it("holds it to maxBodyBytes, and to a filter's lower limit", async () => {
      const [small, filtered] = [host({ maxBodyBytes: 1000 }), host()];
      small.web.onPost(echo);
      new Site(filtered.web).filter("/", "body_limit", { maxBytes: 1000 }).mount("/", echo);
      for (const { web, url } of [small, filtered]) {
        expect((await web.inject("/", form)).status).to.equal(413);
        const unsized = { ...form, body: new Blob([body.slice(0, 5000)]).stream(), duplex: "half" };
        expect((await fetch(url, unsized)).status).to.equal(413);
      }
    });

    it("tells the developer when a wrapper has had it taken apart", async () => {
      const { web, ask, errors } = host();
      web.onPost((request) => echo(request));
      expect((await ask("/", form)).status).to.equal(500);
      expect((await errors.next()).code).to.equal("LW_BODY_PARSED");
    });
  });

  describe("on a site", () => {
    function guarded() {
      const server = host();
      server.site = new Site(server.web)
        .filter("/admin", () => {
          throw new HttpError(403, "Forbidden");
        })
        .filter("/", (request, { locals }) => void (locals.user = "ann"))
        .mount(
          "/",
          fetchHandler(
            ({ url }, { locals, request }) =>
              new Response(`<${url}> ${locals.user} ${request.address.host}`),
          ),
        );
      return server;
    }

    it("stands behind the filters, and has what they found", async () => {
      const { ask, url } = guarded();
      expect((await ask("/admin/a")).status).to.equal(403);
      expect(await (await ask("/a")).text()).to.equal(`<${url}/a> ann 127.0.0.1`);
    });

    it("never shows a guarded path that the filters took for another", async () => {
      const server = guarded();
      for (const path of [
        "/admin/..%2Fnews",
        "/admin/%2e%2e%5Cnews",
        "/admin/a%2F..%2F..%2Fnews",
        "/admin//../news",
      ]) {
        expect(await askRaw(server, `GET ${path}?a`), path).to.include(
          "<http://example.test/news?a>",
        );
      }
    });

    it("sees the path that a request was rewritten to", async () => {
      const { site, ask, url } = guarded();
      site.get("/old", (request, route) => route.rewrite("/new?a=1"));
      expect(await (await ask("/old")).text()).to.include(`<${url}/new?a=1>`);
    });
  });

  it("keeps several Set-Cookie headers apart, and a guard's beside them", async () => {
    const headers = [
      ["set-cookie", "a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT"],
      ["set-cookie", "b=2"],
    ];
    const { web, ask } = serve(() => new Response(null, { status: 204, headers }));
    web.onAdmit((request) => void request.addHeader("Set-Cookie", "guard=1"));
    expect((await ask("/")).headers.getSetCookie()).to.deep.equal([
      "guard=1",
      ...headers.map(([, line]) => line),
    ]);
  });

  it("states the length of a body that is whole at once, whatever the Response claims", async () => {
    const whole = new ReadableStream({
      start: (stream) => (stream.enqueue(bytesOf("abc")), stream.close()),
    });
    const bodies = ["abc", bytesOf("abc"), whole];
    const headers = { "content-length": "9", "transfer-encoding": "chunked" };
    const { ask } = serve(() => new Response(bodies.pop(), { headers }));
    while (bodies.length > 0) {
      const reply = await ask("/");
      expect([reply.headers.get("content-length"), await reply.text()]).to.deep.equal(["3", "abc"]);
    }
  });

  it("passes on another server's compressed reply", async () => {
    const page = "compressible ".repeat(1000);
    const upstream = host({ compress: true });
    upstream.web.onGet((request) => request.write(page));
    expect((await upstream.ask("/")).headers.get("content-encoding")).to.be.a("string");
    const { ask } = serve(() => upstream.ask("/"));
    expect(await (await ask("/")).text()).to.equal(page);
  });

  it("finishes under enableManualFinish", async () => {
    const { web, ask } = serve(async () => new Response("done"));
    web.enableManualFinish();
    expect(await (await ask("/")).text()).to.equal("done");
  });

  it("sends a stream's head before its first chunk, and each chunk as it comes", async () => {
    let stream;
    const { ask } = serve(
      () => new Response(new ReadableStream({ start: (given) => (stream = given) })),
    );
    const reader = (await ask("/")).body.pipeThrough(new TextDecoderStream()).getReader();
    for (const word of ["one", "two"]) {
      stream.enqueue(bytesOf(word));
      expect((await reader.read()).value).to.equal(word);
    }
    stream.close();
    expect((await reader.read()).done).to.equal(true);
  });

  it("reads a stream no faster than the client does", async () => {
    const total = 128 * MiB;
    let made = 0;
    let request;
    const pull = (stream) =>
      made === total
        ? stream.close()
        : stream.enqueue(new Uint8Array(MiB / 16), (made += MiB / 16));
    const { url, web } = serve(
      (_, context) => ((request = context.request), new Response(new ReadableStream({ pull }))),
    );
    const [reply] = await once(get(url), "response");
    afterTest(() => reply.destroy());
    // It has stalled when many round trips through both threads move nothing.
    await until(async () => {
      const before = made;
      for (let trip = 0; trip < 20; trip++)
        await web.inject("/", { method: "OPTIONS", headers: { expect: "nothing" } });
      return made === before && request.queued > 0;
    });
    expect(made).to.be.below(total / 4);
    let received = 0;
    for await (const chunk of reply) received += chunk.length;
    expect(received).to.equal(total);
  });

  it("cuts the reply when its stream fails, so that a part is not taken for the whole", async () => {
    let stream;
    const { ask, errors } = serve(
      () => new Response(new ReadableStream({ start: (given) => (stream = given) })),
    );
    const reply = await ask("/");
    stream.error(new Error("broken"));
    expect(await reply.text().catch(() => "cut")).to.equal("cut");
    expect((await errors.next()).message).to.equal("broken");
  });

  it("aborts the signal and cancels the body when the client leaves a stream", async () => {
    const events = new Mailbox();
    const { ask, errors } = serve(({ signal }) => {
      signal.addEventListener("abort", () => events.put(signal.reason.name));
      return new Response(new ReadableStream({ cancel: () => events.put("cancel") }));
    });
    await (await ask("/")).body.cancel();
    expect(await events.take(2)).to.have.members(["AbortError", "cancel"]);
    expect(errors.all).to.deep.equal([]);
  });

  it("aborts the signals of the request and its copies when the client leaves before the reply", async () => {
    const seen = new Mailbox();
    const { web } = serve(
      (request) => new Promise(() => seen.put([request, request.clone(), new Request(request)])),
    );
    const socket = connect(web.port, "127.0.0.1");
    socket.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    const requests = await seen.next();
    socket.resetAndDestroy();
    await Promise.all(requests.map(({ signal }) => once(signal, "abort")));
    expect(requests.map(({ signal }) => signal.aborted)).to.deep.equal([true, true, true]);
  });

  it("leaves the signal alone when the reply is whole", async () => {
    const ends = new Mailbox();
    const { web, ask } = serve(
      (request, context) => ((context.request.tag = request), new Response("a")),
    );
    web.onAdmit((request) => void request.defer(() => ends.put(request.tag.signal.aborted)));
    await ask("/");
    expect(await ends.next()).to.equal(false);
  });

  it("answers 500, and says why, to a throw and to what is no usable Response", async () => {
    const used = new Response(new Blob(["a"]).stream());
    await used.text();
    const outcomes = [
      [() => Promise.reject(new Error("thrown")), /thrown/],
      [() => undefined, /a Response/],
      [async () => ({ status: 200 }), /a Response/],
      [() => Response.error(), /one with a status/],
      [() => used, /has been read/],
      [
        () => new Response(new ReadableStream({ start: (stream) => stream.enqueue(7) })),
        /What is written/,
      ],
    ];
    const { ask, errors } = serve((request) => outcomes[new URL(request.url).search.slice(1)][0]());
    for (const [at, [, cause]] of outcomes.entries()) {
      expect((await ask(`/?${at}`)).status).to.equal(500);
      expect((await errors.next()).message).to.match(cause);
    }
  });
});
