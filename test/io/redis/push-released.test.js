import { pathToFileURL } from "node:url";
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
import { beforeSuite } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { buildRelease } from "./build-release.js";
import { cursorOf, listening } from "./helpers.js";
import {
  closeOwner,
  follow,
  messagesOf,
  post,
  startPush,
  subscribeEachWay,
  TRANSPORTS,
  untilOwners,
} from "./push.js";

describe("Beside the last release without ids, owners of subscriptions and presence,", function () {
  this.timeout(60_000);
  let main;
  beforeSuite(async function () {
    main = await buildRelease(this, "78e0001");
  });

  it("both publish to and read from one Redis while this release uses all three", async function () {
    const redis = await RedisServer.start(this);
    const options = { redis: redis.url, channels: { pollTimeoutMs: 600_000 } };
    const [old, present] = await Promise.all([
      startWeb(channelHooks, { main, options }),
      startPush(redis.url),
    ]);
    expect(await old.run(({ state }) => typeof state.web.subscribe)).to.equal("undefined");
    await listening(redis, 2);
    const cursor = await cursorOf(old);
    const oldPages = await openSocket(old, `/room?cursor=${cursor}`);
    const clients = [];
    for (const transport of TRANSPORTS)
      clients.push(await follow(`${present.url}/room,news?owner=ann`, { transports: [transport] }));
    // The owner has a channel's name, which a notice of the closing must not be taken for.
    const closed = await subscribeEachWay(present, "/room,news?owner=room");
    await untilOwners([present], ["ann", "room"]);
    await closeOwner(present, "room");

    const texts = numbers(30).map(String);
    const cursors = [];
    for (const text of texts) {
      for (const channel of ["room", "news"]) {
        if (text % 3 === 0) await publish(old, [text], channel);
        else {
          await post(present, channel, text, text);
          cursors.push(await post(present, channel, text, text));
        }
      }
    }
    const all = { messages: texts, missed: false };
    expect(await readThrough(oldPages, "29")).to.deep.equal(all);
    expect(await poll(old, cursor)).to.deep.include(all);
    // The cursor that `publish` gave for "1" is good on the old release.
    expect(await poll(old, cursors[0])).to.deep.include({ ...all, messages: texts.slice(2) });
    for (const client of clients) {
      await until(() => client.got.length >= 2 * texts.length);
      for (const name of ["room", "news"]) expect(messagesOf(client, name)).to.deep.equal(texts);
      expect([...client.missed, ...client.errors]).to.deep.equal([]);
    }
    expect(await closed.ended).to.deep.equal({ status: 401, code: 1008, messages: [] });
    expect([old, present].flatMap((app) => app.events("error").all)).to.deep.equal([]);
  });

  it("its browser client follows web.subscribe on each transport, and resumes", async function () {
    const released = await import(new URL("../lib/browser/index.js", pathToFileURL(main)).href);
    const app = await startPush((await RedisServer.start(this)).url);
    const clients = [];
    for (const path of ["a", "a,b"]) {
      for (const transport of TRANSPORTS) {
        const [url, options] = [`${app.url}/${path}?owner=ann`, { transports: [transport] }];
        clients.push(Object.assign(await follow(url, options, released.ChannelClient), { path }));
      }
    }
    const sent = [];
    for (const round of [1, 2]) {
      for (const channel of ["a", "b"]) {
        sent.push(channel + round);
        await post(app, channel, sent.at(-1));
      }
      for (const { path, got } of clients) {
        const expected = sent.filter((text) => path.includes(text[0]));
        await until(() => got.length >= expected.length);
        expect(got.map(([, message]) => message)).to.have.members(expected);
      }
      // The next round is published while they reconnect.
      if (round === 1) await closeOwner(app, "ann");
    }
    expect(clients.flatMap(({ missed, errors }) => [...missed, ...errors])).to.deep.equal([]);
  });
});
