import { once } from "node:events";
import { expect } from "chai";
import { Redis } from "ioredis";
import { openSocket } from "../../support/channel-clients.js";
import { afterTest } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { listening } from "./helpers.js";
import {
  follow,
  ownersOf,
  post,
  postOnceBack,
  startPush,
  subscribeEachWay,
  TRANSPORTS,
  untilOwners,
  watchPresence,
} from "./push.js";

const CHANNELS = { presenceTimeoutMs: 2000 };
const STAYING = TRANSPORTS.flatMap((transport) => [`${transport}0`, `${transport}1`]).toSorted();

/** Two processes, each with a user on each transport. `changes` are those since all had come. */
async function startRoom(redis) {
  const apps = await Promise.all([1, 2].map(() => startPush(redis, CHANNELS)));
  const logs = await Promise.all(apps.map((app) => watchPresence(app)));
  for (const [at, app] of apps.entries()) {
    for (const transport of TRANSPORTS)
      await follow(`${app.url}/room,news?owner=${transport}${at}`, { transports: [transport] });
  }
  await untilOwners(apps, STAYING);
  for (const log of logs) {
    await until(() => log.length >= STAYING.length);
    expect(log).to.have.members(STAYING.map((name) => `+${name}`));
  }
  return { apps, changes: logs.map((log) => () => log.slice(STAYING.length)) };
}

/**
 * Has a visitor come and go. That outlasts any lease from before, and shows that changes are still
 * told. `before` are the only other changes allowed.
 */
async function expectOnlyChanges({ apps, changes }, before = []) {
  for (const app of apps) await postOnceBack(app, "news", "back");
  for (const app of apps) {
    const name = `visitor${app.port}`;
    const { socket } = await openSocket(app, `/room?owner=${name}`);
    for (const since of changes) await until(() => since().includes(`+${name}`));
    socket.close();
    for (const since of changes) await until(() => since().includes(`-${name}`));
  }
  await untilOwners(apps, STAYING);
  for (const since of changes)
    expect(since().filter((change) => !change.includes("visitor"))).to.deep.equal(before);
}

describe("Presence across processes", function () {
  this.timeout(60_000);

  it("loses a killed process's people, but not one who is also on the other", async function () {
    const redis = await RedisServer.start(this);
    const room = await startRoom(redis.url);
    const doomed = await startPush(redis.url, CHANNELS);
    for (const owner of ["events0", "zoe"]) await openSocket(doomed, `/room?owner=${owner}`);
    await untilOwners([...room.apps, doomed], [...STAYING, "zoe"]);
    doomed.child.kill("SIGKILL");
    for (const since of room.changes) await until(() => since().includes("-zoe"));
    await expectOnlyChanges(room, ["+zoe", "-zoe"]);
  });

  it("has nobody leave when Redis restarts with no data, except who left meanwhile", async function () {
    const redis = await RedisServer.start(this);
    const room = await startRoom(redis.url);
    const { socket } = await openSocket(room.apps[0], "/room?owner=zoe");
    for (const since of room.changes) await until(() => since().includes("+zoe"));
    await redis.kill();
    socket.close();
    await redis.start();
    for (const since of room.changes) await until(() => since().includes("-zoe"));
    await expectOnlyChanges(room, ["+zoe", "-zoe"]);
  });

  it("has nobody leave when Redis loses its data and keeps its connections", async function () {
    const redis = await RedisServer.start(this);
    const room = await startRoom(redis.url);
    await redis.call("FLUSHALL");
    await expectOnlyChanges(room);
  });

  it("has nobody leave when Redis stalls for longer than presenceTimeoutMs", async function () {
    const redis = await RedisServer.start(this);
    const room = await startRoom({ url: redis.url, timeoutMs: CHANNELS.presenceTimeoutMs + 500 });
    redis.freeze();
    for (const app of room.apps) await app.next("error");
    redis.thaw();
    await expectOnlyChanges(room);
  });

  it("has nobody leave at a Sentinel's fail-over to a replica that is behind", async function () {
    const [primary, replica] = [await RedisServer.start(this), await RedisServer.start(this)];
    await replica.follow(primary);
    const sentinel = await RedisServer.startSentinel(this, () => [
      `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
      "sentinel down-after-milliseconds main 1500",
      "sentinel failover-timeout main 3000",
    ]);
    await until(async () =>
      (await sentinel.call("SENTINEL", "REPLICAS", "main"))[0]?.includes("ok"),
    );
    const room = await startRoom({ url: "redis://main", sentinels: [sentinel.url] });
    const { socket } = await openSocket(room.apps[0], "/room?owner=zoe");
    for (const since of room.changes) await until(() => since().includes("+zoe"));
    await replica.caughtUpWith(primary);
    // The replica never hears that zoe left.
    await primary.call("ACL", "SETUSER", "default", "-psync", "-sync");
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    socket.close();
    for (const since of room.changes) await until(() => since().includes("-zoe"));
    await primary.kill();
    await listening(replica, 2);
    await expectOnlyChanges(room, ["+zoe", "-zoe"]);
  });

  it("is told without notices", async function () {
    const redis = await RedisServer.start(this);
    await redis.call("ACL", "SETUSER", "default", "resetchannels");
    await expectOnlyChanges(await startRoom(redis.url));
  });

  it("costs no command and no key for channels that do not ask for it", async function () {
    const redis = await RedisServer.start(this);
    const app = await startPush(redis.url, { presenceTimeoutMs: 200 });
    const client = new Redis(redis.url, { protocol: 2, retryStrategy: null, monitor: true });
    afterTest(() => client.disconnect());
    const commands = [];
    client.on("monitor", (_time, args) => commands.push(args.join(" ")));
    await once(client, "monitoring");
    const ofPresence = (lines) => lines.filter((line) => /v1:presen/.test(line));

    const ann = await subscribeEachWay(app, "/a,b?owner=ann");
    await post(app, "a", "hello");
    await ann.receive("hello");
    // An expiry stands for several periods of renewal.
    const bearer = { authorization: `Bearer bob.${Date.now() + 600}` };
    await app.text("/a,b", { headers: { ...bearer, accept: "text/event-stream" } });
    expect(commands).to.not.deep.equal([]);
    expect(ofPresence([...commands, ...(await redis.call("KEYS", "*"))])).to.deep.equal([]);

    // The same search does find a channel that asks.
    await openSocket(app, "/room?owner=ann");
    await until(async () => (await ownersOf(app)).length === 1);
    await until(() => ofPresence(commands).length > 0);
  });
});
