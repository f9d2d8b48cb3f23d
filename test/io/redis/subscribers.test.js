/* global window */
import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import { launchBrowser, openPage } from "../../support/browser.js";
import {
  numbers,
  openEvents,
  openSocket,
  poll,
  publish,
  readThrough,
} from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";
import { listening, publishOnceBack, startHub } from "./helpers.js";

describe("Subscribers through Redis", () => {
  let redis;
  beforeEach(async function () {
    redis = await RedisServer.start(this);
  });

  it("get long bursts from two other processes whole, while newcomers cause reads", async function () {
    this.timeout(60_000);
    const [app, ...publishers] = await Promise.all(
      [1, 2, 3].map(() => startHub({ url: redis.url, timeoutMs: 30_000 }, { historySize: 5 })),
    );
    await listening(redis, 3);
    const [pages, events] = [await openSocket(app, "/room"), await openEvents(app, "/room")];
    await Promise.all([pages.next(), events.next()]);
    let isOver = false;
    const arrivals = numbers(4).map(async () => {
      while (!isOver) await poll(app);
    });
    const bursts = [numbers(2000), numbers(2000, 2000)];
    const codes = await Promise.all(publishers.map((from, at) => publish(from, bursts[at])));
    expect([...new Set(codes.flat())]).to.deep.equal([null]);
    isOver = true;
    await Promise.all([...arrivals, publish(app, ["end"])]);
    const { messages, missed } = await readThrough(pages, "end");
    expect(missed).to.equal(false);
    expect(messages.filter((number) => number < 2000)).to.deep.equal(bursts[0]);
    expect(messages.filter((number) => number >= 2000)).to.deep.equal(bursts[1]);
    expect((await events.take(4001)).map(({ data }) => data)).to.deep.equal(messages);
    expect(await redis.call("XLEN", "lacewing:v1:channel:room")).to.equal(6);
  });

  it("get a burst over historyBytes whole, whatever the channel's name holds", async () => {
    const name = "ÿ 1-1 2-2 3\né😀";
    const app = await startHub(redis.url, { historyBytes: 100 });
    await listening(redis, 1);
    const pages = await openSocket(app, "/room");
    await app.run(({ state: { web } }, name) => {
      web.channel(name).subscribe(web.webSockets[0]);
    }, name);
    await pages.take(2);
    const values = numbers(50).map((number) => `${"é\n".repeat(40)}${number}`);
    await publish(app, values, name);
    expect(await readThrough(pages, values[49])).to.deep.equal({ messages: values, missed: false });
  });

  it("resume by a plain EventSource that came while Redis was away", async function () {
    const hooks = (web, { emit }) =>
      web.onGet((request) => {
        if (request.url === "") {
          request.session.set("user", "zoe");
          request.setMimeType("text/html").write('<link rel="icon" href="data:,">');
          return;
        }
        emit(request.url);
        if (request.url === "reading") request.session.get("user");
        web.channel("room").subscribe(request);
      });
    const browser = await launchBrowser(this);
    const app = await startWeb(hooks, { options: { redis: redis.url } });
    const page = await openPage(browser, app.url);
    await redis.kill();
    await page.evaluate(() => {
      window.seen = [];
      for (const path of ["plain", "reading"]) {
        const source = new window.EventSource(path);
        source.addEventListener("cursor", () => window.seen.push("open"));
        source.onmessage = ({ data }) => window.seen.push(`${path} ${data}`);
      }
    });
    await Promise.all(["plain", "reading"].map((path) => app.events(path).take(2)));
    const other = await app.fetch("/plain", { headers: { accept: "text/event-stream, */*" } });
    expect(other.status).to.equal(503);
    await redis.start();
    const seen = (count) =>
      until(() => page.evaluate((count) => window.seen.length >= count && window.seen, count));
    await seen(2);
    await publishOnceBack(app, 7);
    expect(await seen(4)).to.have.members(["open", "open", "plain 7", "reading 7"]);
  });
});
