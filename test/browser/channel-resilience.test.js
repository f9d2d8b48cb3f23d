/* global window */
import { expect } from "chai";
import { startWeb } from "../support/app.js";
import { startBadLine } from "../support/bad-line.js";
import { launchBrowser, launchBrowserWithPageCache, openPage } from "../support/browser.js";
import { until } from "../support/mailbox.js";

const TRANSPORTS = ["websocket", "events", "polling"];

/** The query's `options` start a client at once. Its hooks fill `seen`. */
const PAGE = `<!doctype html><link rel="icon" href="data:,"><script type="module">
  import { ChannelClient } from "/client.js";
  window.seen = { messages: [], states: [], errors: [], tokens: 0 };
  const { hasToken, ...options } = JSON.parse(new URLSearchParams(location.search).get("options"));
  const token = hasToken && (async () => "t0k+n/" + ++seen.tokens);
  window.client = new ChannelClient("/updates", { ...options, token })
    .onMessage((message, channel) => seen.messages.push(channel + " " + String(message).trim()))
    .onMissed((channel) => seen.messages.push(channel + " missed"))
    .onStateChange((state) => seen.states.push(client.transport ?? state))
    .onError(({ code, status }) => seen.errors.push(status ?? code));
</script>`;

function hooks(web, { state, emit }, { page, client, onlyGet }) {
  state.subscribe = (to, options) => web.subscribe(to, ["a", "b", "c"], options);
  const subscribe = (request, accept) => {
    const token = request.bearerToken;
    emit("request", { token, target: request.target });
    if (state.status) return request.status(state.status);
    if (token !== undefined && token === state.refusedToken) return request.status(401);
    const options = { owner: "ann", expiresAt: state.forMs && Date.now() + state.forMs };
    state.subscription = state.subscribe((state.subscriber = accept()), options);
  };
  web.onGet((request) => {
    if (request.url === "client.js") request.writeFile(new URL(client));
    else if (request.url === "updates") subscribe(request, () => request);
    else request.setMimeType("text/html").write(page);
  });
  if (!onlyGet) web.onWebSocket((request) => subscribe(request, () => request.acceptWebSocket()));
}

async function start(browser, { onlyGet, setUp } = {}) {
  const argument = { page: PAGE, client: import.meta.resolve("lacewing-ts/browser"), onlyGet };
  const app = await startWeb(hooks, { argument });
  if (setUp) await app.run(setUp);
  const line = await startBadLine(app.port);
  const context = await browser.newContext();
  const urlOf = (options, path = "") =>
    `http://127.0.0.1:${line.port}/${path}?options=${encodeURIComponent(JSON.stringify(options))}`;
  const open = async (options) => {
    const page = await openPage(context, urlOf(options));
    page.seen = () => page.evaluate(() => window.seen);
    page.sees = (name, count, patienceMs) =>
      until(async () => {
        const list = (await page.seen().catch(() => undefined))?.[name];
        return list?.length >= count && list;
      }, patienceMs);
    return page;
  };
  const publish = (name, value) =>
    app.run(({ state }, [name, value]) => state.web.channel(name).publish(value), [name, value]);
  const set = (values) => app.run(({ state }, values) => void Object.assign(state, values), values);
  return { app, line, context, urlOf, open, publish, set };
}

describe("ChannelClient, in a product", function () {
  this.timeout(60_000);

  it("serves eight tabs of three channels each, with the back/forward cache on", async function () {
    const { open, publish, urlOf } = await start(await launchBrowserWithPageCache(this));
    const tabs = [];
    // Six connections to a host are all that a browser allows, WebSockets aside.
    for (const transport of [
      "events",
      "polling",
      "events",
      "polling",
      ...Array(4).fill("websocket"),
    ])
      await tabs[tabs.push(await open({ transports: [transport] })) - 1].sees("states", 1);
    for (const name of ["a", "b", "c"]) await publish(name, 1);
    for (const tab of tabs) await tab.sees("messages", 3);
    for (const tab of tabs) await tab.goto(urlOf({}, "client.js"));
    for (const name of ["a", "b", "c"]) await publish(name, 2);
    for (const tab of tabs) await tab.goBack({ waitUntil: "commit" });
    for (const tab of tabs)
      expect(await tab.sees("messages", 6)).to.have.members([
        "a 1",
        "b 1",
        "c 1",
        "a 2",
        "b 2",
        "c 2",
      ]);
  });

  it("lets go when a link is followed, so that the tenth page loads too", async function () {
    const { open, publish, urlOf } = await start(await launchBrowserWithPageCache(this));
    const page = await open({ transports: ["events"] });
    for (let number = 1; number < 10; number++) {
      await page.sees("states", 1, 5000);
      const transports = [number % 2 ? "polling" : "events"];
      await page.goto(urlOf({ transports }, `page${number}`), { timeout: 5000 });
    }
    await publish("a", "meanwhile");
    await page.goBack({ waitUntil: "commit" });
    expect(await page.sees("messages", 1)).to.deep.equal(["a meanwhile"]);
    expect((await page.seen()).states).to.deep.equal(["events", "connecting", "events"]);
  });

  for (const transport of TRANSPORTS) {
    describe(`by ${transport}`, () => {
      const transports = [transport];

      it("renews its token when that expires, is closed or is refused, and loses nothing", async function () {
        const { app, open, publish, set } = await start(await launchBrowser(this));
        await set({ refusedToken: "t0k+n/1", forMs: 700 });
        const page = await open({ transports, hasToken: true });
        await page.sees("states", 1);
        await set({ forMs: undefined });
        await app.run(({ state }) => state.web.channel("b").publish("first"));
        await page.sees("messages", 1);
        await until(async () => {
          await app.run(({ state }) => state.web.closeSubscriptionsOf("ann"));
          return (await page.seen()).tokens >= 3;
        });
        await set({ forMs: 400 });
        await until(async () => (await page.seen()).tokens >= 5);
        await publish("c", "second");
        expect(await page.sees("messages", 2)).to.deep.equal(["b first", "c second"]);
        const requests = app.events("request").all;
        expect(requests.filter(({ token }) => !/^t0k\+n\/\d+$/.test(token))).to.deep.equal([]);
        expect(requests.filter(({ target }) => target.includes("t0k"))).to.deep.equal([]);

        await set({ status: 401 });
        expect(await page.sees("errors", 1)).to.deep.equal([401]);
      });

      it("resumes after a proxy has answered 404 for a while", async function () {
        const { app, line, open, publish, set } = await start(await launchBrowser(this));
        const page = await open({ transports });
        await page.sees("states", 1);
        await set({ status: 404 });
        const before = app.events("request").all.length;
        line.cut();
        await until(() => app.events("request").all.length >= before + 6);
        await publish("a", "during the deploy");
        await set({ status: 0 });
        expect(await page.sees("messages", 1)).to.deep.equal(["a during the deploy"]);
        expect((await page.seen()).errors).to.deep.equal([]);
      });

      it("acts at once when the browser goes offline and online", async function () {
        const { line, open, publish } = await start(await launchBrowser(this));
        const page = await open({ transports });
        await page.sees("states", 1);
        line.stall();
        await page.evaluate(() => window.dispatchEvent(new Event("offline")));
        expect((await page.seen()).states).to.deep.equal([transport, "connecting"]);
        await publish("a", "news");
        line.flow();
        await page.evaluate(() => window.dispatchEvent(new Event("online")));
        expect(await page.sees("messages", 1, 5000)).to.deep.equal(["a news"]);
      });
    });
  }

  it("is sent a large backlog once on a slow line, by WebSocket", async function () {
    const { app, line, open, publish } = await start(await launchBrowser(this));
    await publish("a", "large".padEnd(240_000));
    line.bytesPerSecond = 80_000;
    const page = await open({ cursor: "0", connectTimeoutMs: 1000, silenceTimeoutMs: 1500 });
    expect((await page.sees("messages", 4)).at(-1)).to.equal("a large");
    expect((await page.seen()).states[0]).to.equal("websocket");
    expect(app.events("request").all).to.have.length(1);
  });

  const subscribeTwice = ({ state }) => {
    state.subscribe = (to) => ["a", "b"].map((name) => state.web.channel(name).subscribe(to))[0];
  };

  it("gets each message once when its socket has two subscriptions", async function () {
    const { line, open, publish } = await start(await launchBrowser(this), {
      setUp: subscribeTwice,
    });
    const page = await open({ transports: ["websocket"] });
    await page.sees("states", 1);
    await publish("a", 1);
    await publish("b", 1);
    await page.sees("messages", 2);
    line.stall();
    await publish("a", 2);
    await publish("b", 2);
    line.cut();
    line.flow();
    await page.sees("messages", 4);
    await publish("a", 3);
    expect(await page.sees("messages", 5)).to.deep.equal(["a 1", "b 1", "a 2", "b 2", "a 3"]);
  });

  it("learns at once that its WebSocket's subscription is closed or unsubscribed", async function () {
    const { app, open } = await start(await launchBrowser(this));
    const page = await open({ transports: ["websocket"] });
    await page.sees("states", 1);
    await app.run(({ state }) => state.subscription.close());
    await page.sees("states", 3, 5000);
    await app.run(({ state: { web, subscriber } }) => {
      for (const name of ["a", "b", "c"]) web.channel(name).unsubscribe(subscriber);
    });
    expect((await page.sees("states", 5, 5000)).at(-1)).to.equal("websocket");
  });

  it("stays connected when its socket is moved to another channel", async function () {
    const { app, open, publish } = await start(await launchBrowser(this));
    const page = await open({ transports: ["websocket"] });
    await page.sees("states", 1);
    await app.run(({ pump, state, emit }) =>
      pump.post(() => {
        state.subscription.close();
        state.web.channel("d").subscribe(state.subscriber);
        emit("moved");
      }),
    );
    await app.next("moved");
    await publish("d", 1);
    expect(await page.sees("messages", 1)).to.deep.equal(["d 1"]);
  });

  it("is told missed for a socket's channels beyond those that it can remember", async function () {
    const setUp = ({ state }) => {
      state.subscribe = (to) => {
        for (let number = 0; number < 51; number++) state.web.channel(`${number}`).subscribe(to);
      };
    };
    const { line, open, publish } = await start(await launchBrowser(this), { setUp });
    const page = await open({ transports: ["websocket"] });
    await page.sees("states", 1);
    await publish("50", "last");
    await page.sees("messages", 1);
    line.cut();
    expect(await page.sees("messages", 2)).to.deep.equal(["50 last", "0 missed"]);
  });

  it("falls back at once where only onGet subscribes", async function () {
    const { open } = await start(await launchBrowser(this), { onlyGet: true });
    const page = await open({ connectTimeoutMs: 60_000 });
    expect(await page.sees("states", 1)).to.deep.equal(["events"]);
  });
});
