import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import { openSocket, poll, publish, readThrough } from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";
import { movableAddress, RedisServer } from "../../support/redis.js";
import { sessionHooks } from "../../support/session-contract.js";
import { Visitor } from "../../support/visitor.js";
import { cursorOf, publishOnceBack, startHub } from "./helpers.js";

describe("When Redis may have lost messages,", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });
  const crash = () => redis.kill().then(() => redis.start());

  /** Gives the cursor of a client that has seen "kept", and is between two polls. */
  async function loseTwoAfter(app, keep) {
    await publish(app, ["kept"]);
    const cursor = await cursorOf(app);
    await keep();
    expect(await publish(app, ["lost", "lost too"])).to.deep.equal([null, null]);
    return cursor;
  }

  async function expectMissedOnce(app, cursor) {
    await publishOnceBack(app, "next");
    const page = await poll(app, cursor);
    expect(page).to.deep.include({ messages: ["kept", "next"], missed: true });
    await publish(app, ["last"]);
    expect(await poll(app, page.cursor)).to.deep.include({ messages: ["last"], missed: false });
  }

  it("a cursor from before a crash back to a snapshot gets missed, once", async () => {
    const app = await startHub(redis.url);
    const cursor = await loseTwoAfter(app, () => redis.call("SAVE"));
    await crash();
    await expectMissedOnce(app, cursor);
  });

  it("so it does if no webserver outlived the crash", async () => {
    const app = await startHub(redis.url);
    const cursor = await loseTwoAfter(app, () => redis.call("SAVE"));
    app.child.kill("SIGKILL");
    await crash();
    await expectMissedOnce(await startHub(redis.url), cursor);
  });

  it("so it does if the snapshot is from before an upgrade", async () => {
    await redis.call("XADD", "lacewing:v1:channel:room", "1-5", "bytes", "0", "json", "");
    await redis.call("XADD", "lacewing:v1:channel:room", "2-6", "bytes", "6", "json", '"kept"');
    await redis.call("SAVE");
    const app = await startHub(redis.url);
    await publish(app, ["lost"]);
    await crash();
    await expectMissedOnce(app, "2-6");
  });

  it("so it does for a user who may not run INFO, which is reported", async function () {
    const user = ["--user", "u", "on", ">p", "~*", "&*", "+@all", "-@dangerous"];
    redis = await RedisServer.start(this, () => user);
    const url = redis.url.replace("//", "//u:p@");
    const app = await startHub(url);
    expect((await app.next("error")).message).to.include("Allow INFO");
    const cursor = await loseTwoAfter(app, () => redis.call("SAVE"));
    app.child.kill("SIGKILL");
    await crash();
    await expectMissedOnce(await startHub(url), cursor);
  });

  describe("after a fail-over to a replica that was behind,", () => {
    let replica, address;
    beforeEach(async function () {
      replica = await RedisServer.start(this);
      await replica.follow(redis);
      address = await movableAddress(redis);
    });
    const promote = async () => {
      await replica.caughtUpWith(redis);
      await replica.call("REPLICAOF", "NO", "ONE");
      address.target = replica;
    };

    it("an earlier cursor gets missed, once", async () => {
      const app = await startHub(address.url);
      const cursor = await loseTwoAfter(app, promote);
      await redis.kill();
      await expectMissedOnce(app, cursor);
    });

    it("so does a later one, if the old primary went on confirming", async () => {
      const straggler = await startHub(address.url);
      await publish(straggler, ["kept"]);
      await promote();
      const moved = await startHub(address.url);
      const pages = await openSocket(moved, "/room");
      await pages.next();
      expect(await publish(straggler, ["lost"])).to.deep.equal([null]);
      await redis.kill();
      await publishOnceBack(straggler, "next");
      const seen = await readThrough(pages, "next");
      expect(seen).to.deep.equal({ messages: ["kept", "next"], missed: true });
    });
  });

  it("a logout is undone by a snapshot, and kept by appendfsync always", async function () {
    const durable = ["--appendonly", "yes", "--appendfsync", "always"];
    for (const [settings, left] of [
      [[], { user: "zoe" }],
      [durable, {}],
    ]) {
      redis = await RedisServer.start(this, () => settings);
      const app = await startWeb(sessionHooks, { options: { redis: redis.url } });
      const visitor = new Visitor();
      await visitor.visit(app, "/set?user=zoe");
      await redis.call("SAVE");
      await Object.assign(new Visitor(), visitor).visit(app, "/close");
      await crash();
      await until(async () => (await visitor.visit(app, "/")).ok);
      expect(await visitor.json(app, "/")).to.deep.equal(left);
    }
  });
});

describe("When only the connections to Redis were lost,", () => {
  it("nobody gets missed, nor when another webserver starts", async function () {
    const redis = await RedisServer.start(this);
    const app = await startHub(redis.url);
    await publish(app, ["earlier"]);
    const cursor = await cursorOf(app);
    await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
    await redis.call("CLIENT", "KILL", "TYPE", "normal");
    await app.next("error");
    await publishOnceBack(app, 1);
    await publish(await startHub(redis.url), [2]);
    expect(await poll(app, cursor)).to.deep.include({ messages: [1, 2], missed: false });
    for (const key of await redis.call("KEYS", "*"))
      expect(await redis.call("PTTL", key), key).to.be.above(0);
  });
});
