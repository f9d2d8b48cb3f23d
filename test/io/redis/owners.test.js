import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect } from "chai";
import { numbers, openSocket } from "../../support/channel-clients.js";
import { afterTest } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { listening } from "./helpers.js";
import { closeOwner, post, postOnceBack, startPush, subscribeEachWay } from "./push.js";

const ENDED = { status: 401, code: 1008, messages: [] };

/** A way to `redis` that can hold back what subscribed connections are sent, or cut all. */
async function faultyLine(redis) {
  const [sockets, listeners] = [[], new Set()];
  let isCut = false;
  const server = createServer({ noDelay: true }, (near) => {
    if (isCut) return void near.destroy();
    const far = connect({ port: redis.port, host: "127.0.0.1", noDelay: true });
    sockets.push(near, far);
    near.on("data", (data) => /\r\nsubscribe\r\n/i.test(data) && listeners.add(far));
    near.on("error", () => far.destroy()).pipe(far);
    far.on("error", () => near.destroy()).on("end", () => near.end());
    far.on("data", (data) => near.write(data));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    isCut = true;
    for (const socket of sockets.splice(0)) socket.destroy();
  };
  afterTest(() => (cut(), void server.close()));
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    cut,
    mend: () => (isCut = false),
    holdNotices: () => listeners.forEach((socket) => socket.pause()),
    releaseNotices: () => listeners.forEach((socket) => socket.resume()),
  };
}

/** Both in one batch, so that nothing but their order keeps the message from zoe. */
const closeThenPublish = (app) =>
  app.run(({ state: { web } }) => {
    web.closeSubscriptionsOf("zoe");
    web.channel("a").publish("secret");
  });

describe("closeSubscriptionsOf, across processes,", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });

  /** zoe and ann subscribe on `far`, which then stops ticking. */
  async function startBoth({ nearUrl = redis.url, farUrl = redis.url } = {}) {
    const [near, far] = await Promise.all([
      startPush(nearUrl),
      startPush(farUrl, {}, { mode: "blocked" }),
    ]);
    const zoe = await subscribeEachWay(far, "/a,b?owner=zoe");
    const ann = await subscribeEachWay(far, "/a,b?owner=ann");
    await far.setTicking(false);
    return { near, far, zoe, ann };
  }

  it("ends only that owner's subscriptions, with no tick and ahead of a later publish", async () => {
    const { near, zoe, ann } = await startBoth();
    await listening(redis, 2);
    await closeThenPublish(near);
    expect(await zoe.ended).to.deep.equal(ENDED);
    await ann.receive("secret");
  });

  for (const [refused, rule] of [
    ["the pub/sub channels", "resetchannels"],
    ["PUBLISH", "-publish"],
  ]) {
    it(`holds when Redis refuses ${refused}`, async () => {
      await redis.call("ACL", "SETUSER", "default", rule);
      const { near, far, zoe, ann } = await startBoth();
      await closeOwner(near, "zoe");
      await post(near, "b", "stored");
      // A process reads its own publish back at once, which could outrun a periodic check.
      await far.run(({ state }) => void state.web.channel("a").publish("secret"));
      await far.setTicking(true);
      expect(await zoe.ended).to.deep.equal(ENDED);
      await ann.receive("secret");
    });
  }

  it("takes pollTimeoutMs at most when there is neither a notice nor a publish", async () => {
    await redis.call("ACL", "SETUSER", "default", "resetchannels");
    const [near, far] = await Promise.all([
      startPush(redis.url),
      startPush(redis.url, { pollTimeoutMs: 300 }),
    ]);
    const pages = await openSocket(far, "/a?owner=zoe");
    await pages.next();
    await closeOwner(near, "zoe");
    expect(await pages.closed).to.equal(1008);
  });

  it("holds when its notice is lost", async () => {
    const { near, zoe, ann } = await startBoth();
    await listening(redis, 2);
    await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
    await closeThenPublish(near);
    // Some of these are announced as soon as the other process listens again.
    for (const number of numbers(100)) await post(near, "a", number);
    expect(await zoe.ended).to.deep.equal(ENDED);
    await ann.receive("secret");
  });

  it("holds when its notice is late, and the history is read first", async () => {
    const line = await faultyLine(redis);
    const { near, far, zoe, ann } = await startBoth({ farUrl: line.url });
    await listening(redis, 2);
    await far.setTicking(true);
    line.holdNotices();
    await closeOwner(near, "zoe");
    await post(near, "a", "secret");
    // A new subscriber makes the process read the stream.
    await far.text("/a?cursor=0");
    line.releaseNotices();
    expect(await zoe.ended).to.deep.equal(ENDED);
    await ann.receive("secret");
  });

  it("holds when the subscribers' process was cut off from Redis", async () => {
    const line = await faultyLine(redis);
    const { near, zoe, ann } = await startBoth({ farUrl: line.url });
    line.cut();
    await closeOwner(near, "zoe");
    await post(near, "a", "secret");
    line.mend();
    expect(await zoe.ended).to.deep.equal(ENDED);
    await ann.receive("secret");
  });

  it("holds when it was called during an outage", async () => {
    const line = await faultyLine(redis);
    const { near, zoe, ann } = await startBoth({ nearUrl: line.url });
    line.cut();
    await near.next("error");
    await closeOwner(near, "zoe");
    line.mend();
    await postOnceBack(near, "a", "secret");
    expect(await zoe.ended).to.deep.equal(ENDED);
    await ann.receive("secret");
  });

  it("is sent again when a full Redis has room, though that process publishes nothing", async () => {
    const [near, far] = await Promise.all([startPush(redis.url), startPush(redis.url)]);
    const pages = await openSocket(far, "/a?owner=zoe");
    await pages.next();
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    await closeOwner(near, "zoe");
    await until(() => near.events("error").all.some(({ message }) => /not told/.test(message)));
    await redis.call("CONFIG", "SET", "maxmemory", 0);
    expect(await pages.closed).to.equal(1008);
  });

  it("still works after Redis has restarted with no data", async () => {
    const [near, far] = await Promise.all([startPush(redis.url), startPush(redis.url)]);
    for (const number of numbers(5)) await closeOwner(near, `user${number}`);
    await post(near, "b", "stored");
    const pages = await openSocket(far, "/a?owner=zoe");
    await pages.next();
    await redis.kill();
    await redis.start();
    await postOnceBack(near, "a", "back");
    await until(() => pages.all.some(({ messages }) => messages.includes("back")));
    await closeThenPublish(near);
    expect(await pages.closed).to.equal(1008);
    expect(pages.all.flatMap(({ messages }) => messages)).to.deep.equal(["back"]);
  });

  it("does not end a subscription that is made afterwards, on either process", async () => {
    const apps = await Promise.all([startPush(redis.url), startPush(redis.url)]);
    await closeOwner(apps[0], "zoe");
    await post(apps[0], "c", "stored");
    const later = [];
    for (const app of apps) later.push(await subscribeEachWay(app, "/a,b?owner=zoe"));
    // Both processes now look for closings that they may have missed.
    await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
    await listening(redis, 2);
    await post(apps[0], "a", "welcome");
    for (const zoe of later) await zoe.receive("welcome");
  });

  it("does not end a subscription that is made before its late notice arrives", async () => {
    const line = await faultyLine(redis);
    const [near, far] = await Promise.all([startPush(redis.url), startPush(line.url)]);
    await listening(redis, 2);
    line.holdNotices();
    await closeOwner(near, "zoe");
    await post(near, "c", "stored");
    const zoe = await subscribeEachWay(far, "/a,b?owner=zoe");
    line.releaseNotices();
    await post(near, "a", "welcome");
    await zoe.receive("welcome");
  });

  it("does not end a subscription that the same hook makes next", async () => {
    const app = await startPush(redis.url);
    await app.run(({ state: { web } }) => {
      web.onWebSocket((request) => {
        web.closeSubscriptionsOf("zoe");
        web.subscribe(request.acceptWebSocket(), ["a"], { owner: "zoe" });
      });
    });
    const first = await openSocket(app, "/");
    await first.next();
    const second = await openSocket(app, "/");
    expect(await first.closed).to.equal(1008);
    await post(app, "a", "welcome");
    await until(() => second.all.some(({ messages }) => messages.includes("welcome")));
  });
});
