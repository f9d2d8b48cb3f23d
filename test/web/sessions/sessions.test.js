import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { startWeb } from "../../support/app.js";
import { until } from "../../support/mailbox.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { sessionContract, sessionHooks } from "../../support/session-contract.js";
import { head, RawClient } from "../../support/sockets.js";
import { Visitor } from "../../support/visitor.js";

const start = (options) => startWeb(sessionHooks, { options });
const countOf = (app) => app.run(({ state }) => state.web.sessionCount);

async function flood(app, path, count) {
  const client = (await RawClient.connect(app.port)).write(head("GET", path).repeat(count));
  let cookies = 0;
  while (count-- > 0) if ((await client.readReply()).headers["set-cookie"]) cookies++;
  return cookies;
}

describe("sessions in memory", () => {
  sessionContract(start);

  it("are not made by 10,000 health checks, and 1,000 abandoned ones are freed unread", async () => {
    const app = await start({ session: { idleTimeoutMs: 300 } });
    expect([await flood(app, "/", 10_000), await countOf(app)]).to.deep.equal([0, 0]);
    expect(await flood(app, "/set?a=1", 1000)).to.equal(1000);
    await until(async () => (await countOf(app)) === 0);
  });

  for (const [limit, most] of [
    [{ maxSessions: 10 }, 10],
    [{ maxTotalBytes: 40 }, 10],
  ]) {
    it(`keep to ${Object.keys(limit)}, and a flood of new ones logs nobody out`, async () => {
      const app = await start({ session: limit });
      const visitor = new Visitor();
      await visitor.visit(app, "/set?u=z");
      await visitor.visit(app, "/");
      await flood(app, "/set?a=1", 100);
      expect([await countOf(app), await visitor.json(app, "/")]).to.deep.equal([most, { u: "z" }]);
    });
  }

  it("let new sessions in when the store is full of old ones", async () => {
    const app = await start({ session: { maxSessions: 5 } });
    const visitors = Array.from({ length: 7 }, () => new Visitor());
    for (const [index, visitor] of visitors.entries()) {
      await visitor.visit(app, "/set?a=1");
      if (index < 5) await visitor.visit(app, "/");
    }
    expect([await visitors[5].json(app, "/"), await visitors[0].json(app, "/")]).to.deep.equal([
      { a: "1" },
      {},
    ]);
  });

  it("expire their cookie with the path and domain that it was set with", async () => {
    const session = {
      cookieName: "admin",
      path: "/admin",
      domain: "example.com",
      persistent: true,
    };
    const app = await start({ session: { ...session, lifetimeMs: 60_000 } });
    const lineOf = async (path) => (await app.fetch(path)).headers.get("set-cookie");
    expect(await lineOf("/set?a=1")).to.match(
      /^admin=.{36}; Max-Age=60; Domain=example.com; Path=\/admin;/,
    );
    expect(await lineOf("/close")).to.include(
      "admin=; Max-Age=0; Domain=example.com; Path=/admin;",
    );
  });

  it("have their options checked at the start", () => {
    const pump = createPump();
    for (const session of [
      { cookieName: "a b" },
      { domain: "a:80" },
      { ttl: 1 },
      { sameSite: "none", secure: false },
    ]) {
      expect(thrownBy(() => new Webserver(pump, { session })).code).to.match(/^LW_INVALID_/);
    }
  });
});
