import { expect } from "chai";
import { numbers } from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import {
  closeOwner,
  historyOf,
  post,
  postOnceBack,
  startPush,
  subscribeEachWay,
  untilOwners,
} from "./push.js";

describe("With Redis, a message's id", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });

  it("is stored once when two processes publish it at once, and both give its cursor", async () => {
    const apps = await Promise.all([startPush(redis.url), startPush(redis.url)]);
    const texts = numbers(50).map(String);
    for (const text of texts) {
      const [one, other] = await Promise.all(apps.map((app) => post(app, "a", text, text)));
      expect(one).to.be.a("string").and.equal(other);
    }
    for (const app of apps) expect(await historyOf(app, "a")).to.deep.equal(texts);
  });

  it("is stored once when a publish that timed out was carried out", async () => {
    const [hasty, other] = await Promise.all([
      startPush({ url: redis.url, timeoutMs: 500 }),
      startPush({ url: redis.url, timeoutMs: 10_000 }),
    ]);
    await postOnceBack(hasty, "a", "first", "1");
    redis.freeze();
    expect(await post(hasty, "a", "timed out", "2")).to.equal(undefined);
    redis.thaw();
    await until(async () => (await historyOf(other, "a")).includes("timed out"));
    for (const app of [hasty, other]) await postOnceBack(app, "a", "again", "2");
    expect(await historyOf(other, "a")).to.deep.equal(["first", "timed out"]);
  });

  it("is forgotten after idTimeoutMs, though the channel stays busy", async () => {
    const app = await startPush(redis.url, { idTimeoutMs: 300 });
    const startedAt = Date.now();
    const first = await post(app, "a", "text", "id");
    await until(async () => {
      await post(app, "a", "other", String(Math.random()));
      return (await post(app, "a", "text", "id")) !== first;
    });
    expect(Date.now() - startedAt).to.be.at.least(299);
  });

  it("takes no more room in Redis than maxIds allows, and the newest are kept", async () => {
    const app = await startPush(redis.url, { maxIds: 20, historySize: 1 });
    const size = async () => {
      const SIZES = { hash: "HLEN", set: "SCARD", zset: "ZCARD", stream: "XLEN", list: "LLEN" };
      let total = 0;
      for (const key of await redis.call("KEYS", "*")) {
        const command = SIZES[await redis.call("TYPE", key)];
        total += command === undefined ? 1 : await redis.call(command, key);
      }
      return total;
    };
    const cursors = [];
    const postUpTo = async (count) => {
      while (cursors.length < count) cursors.push(await post(app, "a", "", `id${cursors.length}`));
    };
    await postUpTo(20);
    const full = await size();
    await postUpTo(200);
    expect(await size()).to.be.at.most(full);
    for (const at of numbers(20, 180))
      expect(await post(app, "a", "", `id${at}`)).to.equal(cursors[at]);
    expect(await post(app, "a", "", "id179")).to.not.equal(cursors[179]);
  });

  it("leaves, like owners and presence, no key that does not expire", async () => {
    const app = await startPush(redis.url);
    await subscribeEachWay(app, "/room,a?owner=ann");
    await untilOwners([app], ["ann"]);
    await closeOwner(app, "zoe");
    for (const channel of ["room", "a", "room"]) await post(app, channel, "text", "id");
    const keys = await redis.call("KEYS", "*");
    const older = /^lacewing:v1:(?:channel:|origin:|void$|server$)/;
    expect(keys.filter((key) => !older.test(key)).length).to.be.at.least(3);
    for (const key of keys) {
      expect(key).to.match(/^lacewing:v1:/);
      expect(await redis.call("PTTL", key), key).to.not.equal(-1);
    }
  });
});
