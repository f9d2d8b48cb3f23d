import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createSelfSignedCertificate, Webserver } from "lacewing-ts";
import { openSocket, poll, publish, readThrough } from "../../support/channel-clients.js";
import { scratchFolder } from "../../support/cleanup.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { movableAddress, RedisServer } from "../../support/redis.js";
import { listening, publishOnceBack, startHub } from "./helpers.js";

describe("When Redis's address comes to stand for another server,", () => {
  let old, next, address, pages;
  beforeEach(async function () {
    [old, next] = [await RedisServer.start(this), await RedisServer.start(this)];
    await next.follow(old);
    address = await movableAddress(old);
    pages = await openSocket(await startHub(address.url), "/room");
    await pages.next();
    await listening(old, 1);
    await next.call("REPLICAOF", "NO", "ONE");
  });

  for (const [cause, leave] of Object.entries({
    "follows the new one": () => old.call("REPLICAOF", "127.0.0.1", next.port),
    "closes the one for commands": () => old.call("CLIENT", "KILL", "TYPE", "normal"),
    "closes the one for notices": () => old.call("CLIENT", "KILL", "TYPE", "pubsub"),
    hangs: () => old.freeze(),
  })) {
    it(`both connections of an idle webserver move if the old one ${cause}`, async () => {
      address.target = next;
      await leave();
      await listening(next, 1);
      await publish(await startHub(next.url), ["moved"]);
      expect((await readThrough(pages, "moved")).missed).to.equal(true);
    });
  }

  it("both move if the old one stays up and follows nobody", async function () {
    const nobody = await RedisServer.start(this);
    await nobody.kill();
    const publisher = await startHub(address.url);
    await publish(publisher, ["before"]);
    address.target = next;
    await old.call("REPLICAOF", "127.0.0.1", nobody.port);
    await publishOnceBack(publisher, "moved");
    await readThrough(pages, "moved");
    await listening(old, 0);
    expect((await publisher.next("error")).code).to.equal("LW_REDIS_UNAVAILABLE");
  });
});

describe("A Redis", () => {
  it("that is a replica is reported once, and used when it is promoted", async function () {
    const [primary, replica] = [await RedisServer.start(this), await RedisServer.start(this)];
    await replica.follow(primary);
    const app = await startHub(replica.url);
    expect(await publish(app, [1])).to.deep.equal(["LW_PUBLISH_FAILED"]);
    await replica.call("REPLICAOF", "NO", "ONE");
    await publishOnceBack(app, 2);
    expect(app.events("error").all).to.have.length(1);
    expect((await app.next("error")).message).to.include("it is a replica");
  });

  for (const [version, isTooOld] of [
    ["5.9.14", true],
    ["6.0.20", true],
    ["6.2.0", false],
    ["10.0.0", false],
  ]) {
    it(`of version ${version} is ${isTooOld ? "refused at the start" : "used"}`, async function () {
      const redis = await RedisServer.start(this);
      // The reply keeps its length, at the cost of the next line's name.
      const disguise = (text) =>
        text.replace(/redis_version:\S+\r\n\w+/, (lines) =>
          `redis_version:${version}\r\n`.padEnd(lines.length, "x"),
        );
      const app = await startHub((await movableAddress(redis, disguise)).url);
      if (isTooOld) {
        const { code, message } = await app.next("error");
        expect(code).to.equal("LW_REDIS_TOO_OLD");
        expect(message).to.include(version).and.include("6.2 or later");
      }
      expect(await publish(app, [1])).to.deep.equal([isTooOld ? "LW_PUBLISH_FAILED" : null]);
      expect((await redis.call("DBSIZE")) === 0).to.equal(isTooOld);
    });
  }

  it("that allows a user no notices confirms and delivers what it stores", async function () {
    const redis = await RedisServer.start(this);
    await redis.call("ACL", "SETUSER", "u", "on", ">p", "~lacewing:*", "resetchannels", "+@all");
    const app = await startHub(redis.url.replace("//", "//u:p@"));
    expect((await app.next("error")).message).to.include("refuses SUBSCRIBE");
    const pages = await openSocket(app, "/room");
    const { cursor } = await pages.next();
    expect(await publish(app, [1, 2])).to.deep.equal([null, null]);
    expect(await readThrough(pages, 2)).to.deep.equal({ messages: [1, 2], missed: false });
    expect((await poll(app, cursor)).messages).to.deep.equal([1, 2]);
    expect(app.events("error").all).to.have.length(1);
  });

  it("whose certificate has another name needs serverName, or verify: false", async function () {
    this.timeout(60_000);
    const { cert: ca, key } = createSelfSignedCertificate({ hosts: ["redis.example"] });
    const file = join(scratchFolder(), "both.pem");
    writeFileSync(file, `${ca}\n${key}`);
    const { port } = await RedisServer.start(this, (port) => [
      ...["--port", 0, "--tls-port", port, "--tls-auth-clients", "no"],
      ...["--tls-cert-file", file, "--tls-key-file", file],
    ]);
    const url = `rediss://127.0.0.1:${port}`;
    for (const options of [{ ca, serverName: "redis.example" }, { verify: false }])
      expect(await publish(await startHub({ url, ...options }), [1])).to.deep.equal([null]);
    for (const options of [{ ca }, { ca, serverName: "other.example" }]) {
      const app = await startHub({ url, ...options });
      expect((await app.next("error")).message).to.include("does not match certificate");
      expect(await publish(app, [1])).to.deep.equal(["LW_PUBLISH_FAILED"]);
    }
  });
});

describe("The option redis names the mistake", () => {
  const url = "redis://main";
  const sentinels = ["redis://127.0.0.1:1"];
  for (const [mistake, redis, advice] of [
    ["of serverName with no TLS", { url, serverName: "a" }, "rediss://"],
    ["of verify with no TLS", { url, verify: true }, "rediss://"],
    ["of a verify that is text", { url: "rediss://a", verify: "no" }, "true or false"],
    ["of no Sentinels", { url, sentinels: [] }, "as URLs"],
    ["of Sentinels that are no list", { url, sentinels: sentinels[0] }, "as URLs"],
    ["of a Sentinel with no scheme", { url, sentinels: ["a:26379"] }, "as URLs"],
    ["of a Sentinel with a database", { url, sentinels: ["redis://a/1"] }, "as URLs"],
    ["of two passwords", { url, sentinels: ["redis://:a@a", "redis://:b@b"] }, "the same"],
    ["of an address in place of a name", { url: "redis://a:6379", sentinels }, "no port"],
    ["of Sentinels with a socket", { url: "unix:///a.sock", sentinels }, "Unix socket"],
  ]) {
    it(mistake, () => {
      const { code, message } = thrownBy(() => new Webserver(createPump(), { redis }));
      expect(code).to.equal("LW_INVALID_ARGUMENT");
      expect(message).to.include(advice);
    });
  }
});
