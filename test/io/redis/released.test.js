import { readFileSync } from "node:fs";
import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import {
  channelHooks,
  numbers,
  openSocket,
  poll,
  publish,
  readThrough,
} from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { sessionHooks } from "../../support/session-contract.js";
import { Visitor } from "../../support/visitor.js";
import { buildRelease } from "./build-release.js";
import { cursorOf, listening, publishOnceBack, startHub } from "./helpers.js";

describe("With version 0.1.0,", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });

  // That version wrote the file's keys and gave its cookies and cursors. Do not edit it to pass.
  it("what it stored opens whole", async () => {
    const stored = JSON.parse(readFileSync(new URL("stored-by-0.1.0.json", import.meta.url)));
    for (const command of stored.commands) await redis.call(...command);
    const site = await startWeb(sessionHooks, { options: { redis: redis.url } });
    for (const { cookie, values } of stored.sessions)
      expect(await Object.assign(new Visitor(), { cookie }).json(site, "/")).to.deep.equal(values);
    const hub = await startHub(redis.url);
    for (const { name, from, page } of stored.polls)
      expect(await poll(hub, from, name)).to.deep.equal(page);
    const { name, page } = stored.polls[0];
    await publish(hub, ["new"], name);
    expect(await poll(hub, page.cursor, name)).to.deep.include({
      messages: ["new"],
      missed: false,
    });
  });

  it("channels are served side by side, also after a crash", async function () {
    const main = await buildRelease(this);
    const old = await startWeb(channelHooks, { main, options: { redis: redis.url } });
    expect(await old.run(() => typeof globalThis.ThreadPool)).to.equal("undefined");
    const apps = [old, await startHub(redis.url)];
    await listening(redis, 2);
    const cursor = await cursorOf(old);
    const sockets = await Promise.all(apps.map((app) => openSocket(app, `/room?cursor=${cursor}`)));
    for (const number of numbers(40)) await publish(apps[number % 3 === 0 ? 0 : 1], [number]);
    const all = { messages: numbers(40), missed: false };
    for (const pages of sockets) expect(await readThrough(pages, 39)).to.deep.equal(all);
    for (const app of apps) expect(await poll(app, cursor)).to.deep.include(all);
    expect(apps.flatMap((app) => app.events("error").all)).to.deep.equal([]);

    await redis.call("SAVE");
    await redis.kill();
    await redis.start();
    await publishOnceBack(apps[1], "back");
    for (const pages of sockets) expect((await readThrough(pages, "back")).missed).to.equal(true);
  });

  it("sessions are served side by side", async function () {
    const options = { redis: redis.url };
    const old = await startWeb(sessionHooks, { main: await buildRelease(this), options });
    const present = await startWeb(sessionHooks, { options });
    for (const [one, other] of [
      [old, present],
      [present, old],
    ]) {
      const visitor = new Visitor();
      await visitor.visit(one, "/set?a=1");
      await visitor.visit(other, "/set/regenerate?b=2");
      expect(await visitor.json(one, "/")).to.deep.equal({ a: "1", b: "2" });
      await Object.assign(new Visitor(), visitor).visit(one, "/close");
      expect(await visitor.json(other, "/")).to.deep.equal({});
    }
  });
});

describe("With the release that brought owners and replication ids,", () => {
  it("one Redis is served side by side, and a crash causes missed only once", async function () {
    const redis = await RedisServer.start(this);
    const [main, options] = [await buildRelease(this, "78e0001"), { redis: redis.url }];
    const startBoth = (hooks) =>
      Promise.all([startWeb(hooks, { main, options }), startWeb(hooks, { options })]);

    const sites = await startBoth((web) =>
      web.onGet((request) => {
        if (request.url === "login") {
          request.session.set("a", 1);
          request.session.setOwner("zoe");
        }
        request.writeJson(request.session.owner ?? null);
      }),
    );
    for (const [one, other] of [sites, sites.toReversed()]) {
      const visitor = new Visitor();
      await visitor.visit(one, "/login");
      expect(await visitor.json(other, "/")).to.equal("zoe");
      await other.run(({ state }) => void state.web.closeSessionsOf("zoe"));
      await until(async () => (await visitor.json(one, "/")) === null);
    }

    const hubs = await startBoth(channelHooks);
    const expectWhole = async () => {
      const cursor = await cursorOf(hubs[0]);
      for (const number of numbers(4)) await publishOnceBack(hubs[number % 2], number);
      for (const hub of hubs)
        expect(await poll(hub, cursor)).to.deep.include({ messages: numbers(4), missed: false });
      return cursor;
    };
    const cursor = await expectWhole();
    await redis.call("SAVE");
    await redis.kill();
    await redis.start();
    for (const hub of hubs) await cursorOf(hub);
    await expectWhole();
    for (const hub of hubs) expect((await poll(hub, cursor)).missed).to.equal(true);
  });
});
