import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { until } from "./mailbox.js";
import { exchange, head } from "./sockets.js";
import { Visitor } from "./visitor.js";

/** The path names what to do, such as "/set/close"; the reply is what the session then holds. */
export function sessionHooks(web, { state, emit }) {
  const steps = {
    set: ({ session, query }) => query.forEach((value, key) => session.set(key, value)),
    delete: ({ session, query }) => query.forEach((_, key) => session.delete(key)),
    regenerate: ({ session }) => session.regenerate(),
    close: ({ session }) => session.close(),
    deny: () => {
      throw new globalThis.HttpError(401, "No.");
    },
  };
  state.perform = (request, path) => {
    for (const name of path.split("/")) steps[name]?.(request);
    request.writeJson(Object.fromEntries(request.session.entries()));
  };
  web.onGet((request) => {
    if (request.url === "hold") emit("held", (state.held = request.hold()).session.id);
    else state.perform(request, request.url);
  });
}

function finishHeld({ state }, path) {
  state.perform(state.held, path);
  state.held.finish();
}

/** What sessions do wherever they are kept. `start(options)` gives an app with `sessionHooks`. */
export function sessionContract(start) {
  it("begin at the first write, under a safe cookie, and the very next request sees it", async () => {
    const app = await start();
    const visitor = new Visitor();
    expect((await visitor.visit(app, "/delete?a")).headers.has("set-cookie")).to.equal(false);
    const { headers } = await visitor.visit(app, "/set?a=1&__proto__=é");
    expect(headers.get("set-cookie")).to.match(
      /^sid=[\da-f-]{36}; Path=\/; HttpOnly; SameSite=Lax$/,
    );
    expect(headers.get("cache-control")).to.equal("no-store");
    expect(Object.entries(await visitor.json(app, "/")).sort()).to.deep.equal([
      ["__proto__", "é"],
      ["a", "1"],
    ]);
    await visitor.visit(app, "/delete?a&__proto__");
    expect(await visitor.json(app, "/")).to.deep.equal({});
    expect(await new Visitor().json(app, "/")).to.deep.equal({});
  });

  it("never adopt an id that they did not issue, and find theirs behind a stale one", async () => {
    const app = await start();
    const visitor = new Visitor();
    const planted = (visitor.cookie = "sid=11111111-1111-4111-8111-111111111111");
    await visitor.visit(app, "/set?a=1");
    expect(visitor.cookie).to.not.equal(planted);
    const Cookie = `${planted}; sid=%0A*; ${visitor.cookie}`;
    expect((await exchange(app.port, head("GET", "/", { Cookie }))).text).to.equal('{"a":"1"}');
  });

  it("keep their values at regenerate, under a new id", async () => {
    const app = await start();
    const visitor = new Visitor();
    await visitor.visit(app, "/set?cart=1");
    const eavesdropper = Object.assign(new Visitor(), visitor);
    await visitor.visit(app, "/regenerate/set?user=zoe");
    expect(await visitor.json(app, "/")).to.deep.equal({ cart: "1", user: "zoe" });
    expect(await eavesdropper.json(app, "/")).to.deep.equal({});
  });

  it("end at close and at closeSession, and can begin anew in the same request", async () => {
    const app = await start();
    const visitor = new Visitor();
    await visitor.visit(app, "/set?user=zoe");
    const copy = Object.assign(new Visitor(), visitor);
    await visitor.visit(app, "/close/set?note=bye");
    expect([await visitor.json(app, "/"), await copy.json(app, "/")]).to.deep.equal([
      { note: "bye" },
      {},
    ]);
    await app.run(({ state }, id) => state.web.closeSession(id), visitor.cookie.slice(4));
    await until(async () => (await app.stats()).commandBacklogBytes === 0);
    expect(await visitor.json(app, "/")).to.deep.equal({});
  });

  it("keep the writes of other requests while a poll is held", async () => {
    const app = await start();
    const visitor = new Visitor();
    await visitor.visit(app, "/set?user=zoe");
    const poll = visitor.visit(app, "/hold?c=3");
    await app.next("held");
    await Promise.all([visitor.visit(app, "/set?a=1"), visitor.visit(app, "/set?b=2")]);
    await app.run(finishHeld, "set");
    await poll;
    expect(await visitor.json(app, "/")).to.deep.equal({ user: "zoe", a: "1", b: "2", c: "3" });
  });

  for (const path of ["set", "regenerate"]) {
    it(`are not revived after a logout by a held poll's "${path}"`, async () => {
      const app = await start();
      const visitor = new Visitor();
      await visitor.visit(app, "/set?user=zoe");
      const poller = Object.assign(new Visitor(), visitor);
      const poll = poller.visit(app, "/hold?seen=1");
      await app.next("held");
      await visitor.visit(app, "/close");
      await app.run(finishHeld, path);
      await poll;
      expect([visitor.cookie, await poller.json(app, "/")]).to.deep.equal(["", {}]);
    });
  }

  it("get their cookie out with an error reply too", async () => {
    const app = await start();
    const visitor = new Visitor();
    expect((await visitor.visit(app, "/set/deny?attempts=1")).status).to.equal(401);
    expect(await visitor.json(app, "/")).to.deep.equal({ attempts: "1" });
  });

  it("refuse to grow past maxSessionBytes, and lose nothing by it", async () => {
    const app = await start({ session: { maxSessionBytes: 100 } });
    const visitor = new Visitor();
    await visitor.visit(app, "/set?a=1");
    expect((await visitor.visit(app, `/set?a=${"x".repeat(100)}`)).status).to.equal(413);
    expect(await visitor.json(app, "/")).to.deep.equal({ a: "1" });
  });

  it("end when idle, and at their lifetime however busy", async () => {
    const app = await start({ session: { idleTimeoutMs: 1000, lifetimeMs: 2500 } });
    const [idle, busy] = [new Visitor(), new Visitor()];
    await idle.visit(app, "/set?a=1");
    const began = performance.now();
    await busy.visit(app, "/set?a=1");
    let idleHolds;
    while ((await busy.json(app, "/")).a) {
      if (performance.now() - began > 1200) idleHolds ??= await idle.json(app, "/");
      await sleep(50);
    }
    expect(performance.now() - began).to.be.above(2400);
    expect(idleHolds).to.deep.equal({});
  });
}
