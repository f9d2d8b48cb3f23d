import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { createPump, thrownBy } from "../support/pump.js";
import { exchange, head } from "../support/sockets.js";

const whoAmI = (web) =>
  web.onRequest((request) =>
    request.setCookie("a", "1").write(`${request.address} ${request.secure}`),
  );
const ask = (app, headers, method = "GET", target = "/") =>
  exchange(app.port, head(method, target, headers));

describe("a proxy's headers", () => {
  const forwarded = { "X-Forwarded-For": "203.0.113.9:51234", "X-Forwarded-Proto": "https" };

  it("are ignored unless the peer is a trusted proxy", async () => {
    for (const options of [{}, { trustedProxies: ["10.0.0.0/8"] }]) {
      const { text, headers } = await ask(await startWeb(whoAmI, { options }), forwarded);
      expect(text).to.match(/^127\.0\.0\.1:\d+ false$/);
      expect(headers["set-cookie"]).to.not.include("Secure");
    }
  });

  it("give the first stranger from the right, and the scheme", async () => {
    const app = await startWeb(whoAmI, {
      options: { trustedProxies: ["127.0.0.1", "10.0.0.0/8"], hsts: true },
    });
    const { text, headers } = await ask(app, forwarded);
    expect(text).to.equal("203.0.113.9:51234 true");
    expect(headers["set-cookie"]).to.include("Secure");
    expect(headers["strict-transport-security"]).to.equal("max-age=31536000");
    for (const [hops, address] of [
      ["198.51.100.1, 203.0.113.9, 10.1.1.1", "203.0.113.9:0"],
      ["[2001:db8::1]:443", "[2001:db8::1]:443"],
      ["2001:DB8::1", "[2001:db8::1]:0"],
      ["::ffff:203.0.113.9", "203.0.113.9:0"],
      ["203.0.113.9, unknown, 10.1.1.1", "10.1.1.1:0"],
    ]) {
      const reply = await ask(app, { "X-Forwarded-For": hops });
      expect(reply.text).to.equal(`${address} false`);
      expect(reply.headers).to.not.have.property("strict-transport-security");
    }
  });
});

describe("redirectToHttps", () => {
  it("redirects with no tick, but lets a certificate's challenge through", async () => {
    const app = await startWeb(whoAmI, { options: { redirectToHttps: 8443 } });
    await app.setTicking(false);
    const moved = await ask(app, { Host: "a.example:80" }, "GET", "//x/a%20b?q=1");
    expect([moved.status, moved.headers.location]).to.deep.equal([
      301,
      "https://a.example:8443//x/a%20b?q=1",
    ]);
    expect((await ask(app, {}, "POST")).status).to.equal(308);
    expect((await ask(app, { Host: "a.example/x@b" })).status).to.equal(400);
    await app.setTicking(true);
    expect((await ask(app, {}, "GET", "/.well-known/acme-challenge/tok")).status).to.equal(200);
  });
});

describe("cors", () => {
  const cors = { origins: ["https://App.example/"], credentials: true, exposeHeaders: ["X-Total"] };

  it("answers preflights with no tick, and opens replies to the listed origins alone", async () => {
    const app = await startWeb(whoAmI, { options: { cors } });
    const preflight = {
      "Access-Control-Request-Method": "PUT",
      "Access-Control-Request-Headers": "x-a",
    };
    await app.setTicking(false);
    expect(
      (await ask(app, { Origin: "https://app.example", ...preflight }, "OPTIONS")).headers,
    ).to.include({
      "access-control-allow-origin": "https://app.example",
      "access-control-allow-credentials": "true",
      "access-control-allow-headers": "x-a",
      "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
    });
    await app.setTicking(true);
    expect((await ask(app, { Origin: "https://app.example" })).headers).to.include({
      "access-control-expose-headers": "X-Total",
      vary: "Origin",
    });
    for (const method of ["GET", "OPTIONS"]) {
      const { headers } = await ask(
        app,
        { Origin: "https://app.example.evil.example", ...preflight },
        method,
      );
      expect(Object.keys(headers).filter((name) => name.startsWith("access-"))).to.deep.equal([]);
    }
  });

  it("is checked at the start, as the other rules are", () => {
    const pump = createPump();
    for (const options of [
      { cors: { origins: "*", credentials: true } },
      { cors: { origins: ["app.example"] } },
      { cors: {} },
      { trustedProxies: true },
      { hsts: { maxAge: 1 } },
      { redirectToHttps: "yes" },
    ]) {
      expect(thrownBy(() => new Webserver(pump, options)).message).to.include(
        Object.keys(options)[0],
      );
    }
  });
});
