import { expect } from "chai";
import { Cache } from "lacewing-ts/site";
import { startWeb } from "../support/app.js";
import { until } from "../support/mailbox.js";

function setUp(web, { state, emit, load }, { form = "create", ...options }) {
  const { Site, Cache } = load("node:module").createRequire(process.cwd() + "/")(
    "lacewing-ts/site",
  );
  Object.assign(state, { made: 0, destroyed: [], loads: [] });
  const makers = {
    create: { create: (key) => key + ++state.made },
    load: { load: (_key, done) => state.loads.push(done) },
    promise: { create: async (key) => key + ++state.made },
  };
  const destroy = (value) => {
    state.destroyed.push(value);
    emit("destroyed", value);
  };
  const cache = (state.cache = new Cache({ ...makers[form], destroy, ...options }));
  new Site(web)
    .get("/get/:key", (request, { params }) => request.write(cache.get(request, params.key)))
    .get("/hold/:key", (request, { params }) =>
      emit("held", cache.get((state.held = request.hold()), params.key)),
    )
    .get("/use/:key", (request, route) => {
      cache.use(request, route, route.params.key, (value) => request.write(value));
      emit("asked");
    })
    .get("/async", async (request) =>
      request.writeJson(await Promise.all(["a", "a"].map((key) => cache.getAsync(request, key)))),
    );
}

const start = (argument = {}, mode = "blocked") => startWeb(setUp, { argument, mode });

async function ask(app, key) {
  const reply = app.fetch(`/use/${key}`);
  await app.next("asked");
  return { reply };
}

describe("Cache", () => {
  it("keeps values, and evicts the least recently used", async () => {
    const app = await start({ maxSize: 2 });
    const values = [];
    for (const key of "abaca") values.push(await app.text(`/get/${key}`));
    expect(values).to.eql(["a1", "b2", "a1", "c3", "a1"]);
    expect(await app.next("destroyed")).to.equal("b2");
  });

  it("expires values in a blocked loop", async () => {
    const app = await start({ lifetimeMs: 20 });
    await until(async () => (await app.text("/get/a")) === "a2");
    expect(await app.next("destroyed")).to.equal("a1");
  });

  it("destroys an evicted value only when its holder has left", async () => {
    const app = await start({ maxSize: 1 });
    const client = new AbortController();
    app.fetch("/hold/a", { signal: client.signal }).catch(() => {});
    await app.next("held");
    await app.text("/get/b");
    expect(await app.run(({ state }) => state.destroyed)).to.eql([]);
    client.abort();
    expect(await app.next("destroyed")).to.equal("a1");
  });

  it("loads once for simultaneous misses", async () => {
    const app = await start({ form: "load" });
    const waiting = [await ask(app, "a"), await ask(app, "a")];
    expect(await app.run(({ state }) => state.loads.map((done) => done(null, "v")))).to.have.length(
      1,
    );
    for (const { reply } of waiting) expect(await (await reply).text()).to.equal("v");
  });

  it("creates once by a promise", async () => {
    const app = await start({ form: "promise" }, "eventLoop");
    expect(await app.text("/async")).to.equal('["a1","a1"]');
  });

  it("does not remember a failure", async () => {
    const app = await start({ form: "load" });
    const { reply } = await ask(app, "a");
    await app.run(({ state }) => state.loads[0](new Error("No.")));
    expect((await reply).status).to.equal(500);
    const again = await ask(app, "a");
    await app.run(({ state }) => state.loads[1](null, "v"));
    expect(await (await again.reply).text()).to.equal("v");
  });

  it("does not keep what was deleted while it was made", async () => {
    const app = await start({ form: "load" });
    const { reply } = await ask(app, "a");
    await app.run(({ state }) => [state.cache.delete("a"), state.loads[0](null, "v")]);
    expect(await (await reply).text()).to.equal("v");
    expect(await app.next("destroyed")).to.equal("v");
  });

  it("loads anew for whoever asks after a delete", async () => {
    const app = await start({ form: "load" });
    const before = await ask(app, "a");
    await app.run(({ state }) => state.cache.delete("a"));
    const after = await ask(app, "a");
    await app.run(({ state }) => [state.loads[1](null, "new"), state.loads[0](null, "old")]);
    expect(await (await before.reply).text()).to.equal("old");
    expect(await (await after.reply).text()).to.equal("new");
    expect(await app.text("/get/a")).to.equal("new");
  });

  it("bounds what is pending, and destroys what comes after close", async () => {
    const app = await start({ form: "load", maxPending: 1 });
    const { reply } = await ask(app, "a");
    expect((await app.fetch("/use/b")).status).to.equal(503);
    await app.run(({ state }) => [state.cache.close(), state.loads[0](null, "late")]);
    expect((await reply).status).to.equal(500);
    expect(await app.next("destroyed")).to.equal("late");
  });

  it("gives up a load that never ends", async () => {
    const app = await start({ form: "load", pendingTimeoutMs: 10 });
    await app.run(
      ({ pump, state }) =>
        void new globalThis.Timer(pump).onTick(() => state.cache.prune()).start(5),
    );
    expect((await app.fetch("/use/a")).status).to.equal(504);
  });

  it("gives it up though nothing is looked up or pruned meanwhile", async () => {
    const app = await start({ form: "load", pendingTimeoutMs: 10 });
    expect((await app.fetch("/use/a")).status).to.equal(504);
  });

  it("refuses wrong options", () => {
    for (const options of [{}, { create() {}, ttl: 1 }, { create() {}, maxSize: 0 }]) {
      expect(() => new Cache(options))
        .to.throw()
        .with.property("code", "LW_INVALID_ARGUMENT");
    }
  });
});
