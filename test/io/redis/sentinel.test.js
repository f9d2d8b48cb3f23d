import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Redis } from "ioredis";
import {
  openEvents,
  openSocket,
  poll,
  publish,
  readThrough,
} from "../../support/channel-clients.js";
import { afterTest, scratchFolder } from "../../support/cleanup.js";
import { localCertificate } from "../../support/https.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { cursorOf, listening, publishOnceBack, startHub } from "./helpers.js";

const MISSED = "missed";

/** A primary, its replica and three Sentinels, ready for a fail-over. */
async function startGroup(test) {
  test.timeout(120_000);
  const [primary, replica] = [await RedisServer.start(test), await RedisServer.start(test)];
  await replica.follow(primary);
  const sentinels = [];
  while (sentinels.length < 3) {
    const sentinel = await RedisServer.startSentinel(test, () => [
      `sentinel monitor Main 127.0.0.1 ${primary.port} 2`,
      "sentinel down-after-milliseconds Main 1500",
      "sentinel failover-timeout Main 3000",
    ]);
    sentinels.push(sentinel);
  }
  for (const sentinel of sentinels) {
    await until(async () => (await sentinel.call("SENTINEL", "SENTINELS", "Main")).length === 2);
    await until(async () =>
      (await sentinel.call("SENTINEL", "REPLICAS", "Main"))[0]?.includes("ok"),
    );
  }
  const option = { url: "redis://Main/2", sentinels: sentinels.map(({ url }) => url) };
  return { primary, replica, sentinels, option };
}

/** Resolves to `{ at }`, the promise of the time at which a Sentinel is elected to fail over. */
async function watchElection(sentinels) {
  let resolve;
  const at = new Promise((settle) => (resolve = settle));
  for (const { url } of sentinels) {
    const client = new Redis(url, { protocol: 2, retryStrategy: null, enableReadyCheck: false });
    afterTest(() => client.disconnect());
    await client.on("message", () => resolve(performance.now())).subscribe("+elected-leader");
  }
  return { at };
}

/** Each gives a function that waits for more: messages, and `MISSED` where it was told so. */
const TRANSPORTS = {
  async poll(app) {
    let cursor = await cursorOf(app);
    return async () => {
      const page = await until(() => poll(app, cursor).then((page) => page.cursor && page));
      cursor = page.cursor;
      return [...(page.missed ? [MISSED] : []), ...page.messages];
    };
  },
  async events(app) {
    const events = await openEvents(app, "/room");
    await events.next();
    return async () => {
      const { event, data } = await events.next();
      return { message: [data], missed: [MISSED], cursor: [] }[event];
    };
  },
  async socket(app) {
    const pages = await openSocket(app, "/room");
    await pages.next();
    return async () => {
      const page = await pages.next();
      return [...(page.missed ? [MISSED] : []), ...page.messages];
    };
  },
};

describe("With Sentinel,", () => {
  it("every subscriber has each confirmed message or missed when the primary is killed", async function () {
    const { primary, sentinels, option } = await startGroup(this);
    const election = await watchElection(sentinels);
    const apps = await Promise.all([1, 2].map(() => startHub(option, { historySize: 100_000 })));
    await listening(primary, 2);
    const subscribers = [];
    for (const app of apps) {
      for (const open of Object.values(TRANSPORTS)) {
        const [more, seen] = [await open(app), []];
        const follow = async () => {
          while (seen.at(-1) !== "end") seen.push(...(await more()));
        };
        subscribers.push({ seen, ended: follow() });
      }
    }

    const confirmed = [];
    let isOver = false;
    const publishing = (async () => {
      for (let number = 0; !isOver; number++) {
        const [failure] = await publish(apps[number % 2], [number]);
        if (failure === null) confirmed.push(number);
        else await sleep(5);
      }
    })();
    const publishMore = (count) => {
      const total = confirmed.length + count;
      return until(() => confirmed.length >= total);
    };
    await publishMore(50);
    // The replica can no longer follow, so what is confirmed from here on is lost with the primary.
    await primary.call("ACL", "SETUSER", "default", "-psync", "-sync");
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    await publishMore(20);
    await primary.kill();
    const electedAt = await election.at;
    const beforeElection = confirmed.length;
    await until(() => {
      const later = confirmed.slice(beforeElection);
      const firsts = [0, 1].map((app) => later.find((number) => number % 2 === app));
      return subscribers.every(({ seen }) => firsts.every((number) => seen.includes(number)));
    });
    this.test.title += ` (back ${Math.round(performance.now() - electedAt)} ms after the election)`;
    await publishMore(50);
    isOver = true;
    await publishing;
    await publish(apps[0], ["end"]);
    await Promise.all(subscribers.map(({ ended }) => ended));

    const kept = (await poll(apps[0], "0")).messages;
    const lost = confirmed.filter((number) => !kept.includes(number));
    expect(lost.length).to.be.at.least(19);
    expect(kept).to.include.members(confirmed.slice(beforeElection));
    expect(kept.slice(0, -1)).to.deep.equal([...new Set(kept.slice(0, -1))].sort((a, b) => a - b));
    for (const { seen } of subscribers) {
      // All in order until the gap, which is told; then all that Redis has, in order.
      const gap = seen.indexOf(MISSED);
      expect(gap).to.be.above(0);
      expect(seen.slice(0, gap)).to.deep.equal([...Array(gap).keys()]);
      expect(seen.slice(gap + 1)).to.deep.equal(kept);
    }
  });

  it("a planned fail-over is followed, though one Sentinel hangs", async function () {
    const { replica, sentinels, option } = await startGroup(this);
    const app = await startHub(option);
    await cursorOf(app);
    const pages = await openSocket(app, "/room");
    await pages.next();
    sentinels[0].freeze();
    await sentinels[1].call("SENTINEL", "FAILOVER", "Main");
    await listening(replica, 1);
    await publishOnceBack(await startHub(option), "moved");
    expect((await readThrough(pages, "moved")).missed).to.equal(true);
    expect(await replica.call("INFO", "keyspace")).to.include("db2:");
  });

  it("passwords and TLS reach both, and mistakes in them are reported", async function () {
    this.timeout(60_000);
    const { cert: ca, key } = localCertificate();
    const file = join(scratchFolder(), "both.pem");
    writeFileSync(file, `${ca}\n${key}`);
    const tls = (port) => [
      ["port", 0],
      ["tls-port", port],
      ["tls-auth-clients", "no"],
      ["tls-replication", "yes"],
      ...["cert", "key", "ca-cert"].map((part) => [`tls-${part}-file`, file]),
    ];
    const primary = await RedisServer.start(this, (port) =>
      [...tls(port), ["requirepass", "one"]].flatMap(([name, value]) => [`--${name}`, value]),
    );
    const { port } = await RedisServer.startSentinel(this, (port) => [
      ...tls(port).map((setting) => setting.join(" ")),
      "requirepass tw%o",
      `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
      "sentinel auth-pass main one",
    ]);
    const right = {
      url: "rediss://:one@main",
      sentinels: [`rediss://:tw%25o@127.0.0.1:${port}`],
      ca,
      timeoutMs: 10_000,
    };
    expect(await publish(await startHub(right), [1])).to.deep.equal([null]);
    for (const [mistake, cause] of [
      [{ url: "rediss://:one@other" }, /no Sentinel.*No such master/],
      [{ sentinels: [`rediss://:hunter2@127.0.0.1:${port}`] }, /no Sentinel.*WRONGPASS/],
      [{ ca: undefined }, /no Sentinel.*certificate/],
      [{ serverName: "other.example" }, /no Sentinel.*certificate/],
    ]) {
      const app = await startHub({ ...right, ...mistake });
      expect((await app.next("error")).message)
        .to.match(cause)
        .and.not.include("hunter2");
      expect(await publish(app, [1])).to.deep.equal(["LW_PUBLISH_FAILED"]);
    }
  });
});
