/* global window */
import { expect } from "chai";
import { startWeb } from "../support/app.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { Mailbox, until } from "../support/mailbox.js";
import { FaultyProxy } from "./proxy.js";

const PAGE = `<!doctype html><link rel="icon" href="data:,"><script type="module">
  import { ChannelClient } from "/client.js";
  window.follow = (options, url = "/news") =>
    (window.client = new ChannelClient(url, options)
      .onMessage((message) => tell("message", message))
      .onMissed(() => tell("message", "missed"))
      .onStateChange((state) => tell("state", client.transport ?? state))
      .onError(({ code, status, message }) => tell("error", { code, status, message })));
</script>`;

function startServer(channels = {}) {
  const argument = { page: PAGE, client: import.meta.resolve("lacewing-ts/browser") };
  const setUp = (web, { state, emit }, { page, client }) => {
    const news = (state.news = web.channel("news"));
    web.onGet((request) => {
      if (request.url === "client.js") request.writeFile(new URL(client));
      else if (request.url !== "news") request.setMimeType("text/html").write(page);
      else if (state.status) request.status(state.status);
      else news.subscribe(request);
    });
    web.onWebSocket((request) => {
      if (request.url !== "news" || state.status || state.noWebSockets) return;
      const socket = request.acceptWebSocket();
      socket.onClose(() => emit("socketClosed"));
      socket.send("A frame that is no business of the client's.");
      news.subscribe(socket);
    });
  };
  return startWeb(setUp, { argument, options: { channels } });
}

const publish = (app, ...values) =>
  app.run(({ state }, values) => values.forEach((value) => state.news.publish(value)), values);
const setState = (app, values) =>
  app.run(({ state }, values) => void Object.assign(state, values), values);

describe("ChannelClient, in Chromium", function () {
  this.timeout(60_000);
  let browser;

  beforeEach(async function () {
    browser = await launchBrowser(this);
  });

  /** A server, a proxy and a page. `states` has the transport's name in place of "open". */
  async function setUp(channels) {
    const app = await startServer(channels);
    const proxy = await FaultyProxy.start(app.port);
    const page = await openPage(browser, proxy.url);
    const told = { message: new Mailbox(), state: new Mailbox(), error: new Mailbox() };
    await page.exposeFunction("tell", (name, value) => told[name].put(value));
    const follow = (...args) => page.evaluate((args) => void window.follow(...args), args);
    const { message: messages, state: states, error: errors } = told;
    return { app, proxy, page, follow, messages, states, errors };
  }

  for (const transport of ["websocket", "events", "polling"]) {
    describe(`by ${transport}`, () => {
      const transports = [transport];

      it("gets every message once and in order, though the line is cut inside messages", async () => {
        const { app, proxy, follow, messages, states, errors } = await setUp({ historySize: 1e5 });
        await follow({ transports });
        expect(await states.next()).to.equal(transport);
        await app.run(({ pump, state }) => {
          state.count = 0;
          state.timer = new globalThis.Timer(pump);
          state.timer.onTick(() => state.news.publish({ n: state.count++ })).start(3);
        });
        for (let cuts = 0; cuts < 3; cuts++) {
          const goal = messages.all.length + 20;
          await until(() => messages.all.length >= goal);
          await proxy.tear();
          expect(await states.take(2)).to.deep.equal(["connecting", transport]);
        }
        const count = await app.run(({ state }) => (state.timer.stop(), state.count));
        await publish(app, "end");
        await until(() => messages.all.includes("end"));
        const numbered = Array.from({ length: count }, (_, n) => ({ n }));
        expect(messages.all).to.deep.equal([...numbered, "end"]);
        expect(errors.all).to.deep.equal([]);
      });

      it("carries any JSON, stays open while quiet, and leaves a line that falls silent", async () => {
        const { app, proxy, follow, messages, states } = await setUp({ pollTimeoutMs: 200 });
        await follow({ transports, silenceTimeoutMs: 1500 });
        await states.next();
        const values = [null, 0, "", false, "a\n\nid: 1\r\u2028b", "é🦋".repeat(100_000), [{}]];
        await publish(app, ...values);
        expect(await messages.take(values.length)).to.deep.equal(values);
        await new Promise((resolve) => setTimeout(resolve, 2000));
        expect(states.all).to.deep.equal([transport]);
        proxy.silence();
        await publish(app, "meanwhile");
        expect(await states.take(2)).to.deep.equal(["connecting", transport]);
        expect(await messages.next()).to.equal("meanwhile");
      });

      it("says missed after a restart, and then gives what the new server has", async () => {
        const { app, proxy, follow, messages, states } = await setUp();
        await follow({ transports });
        await states.next();
        await publish(app, "old");
        await messages.next();
        const successor = await startServer();
        await publish(successor, "new");
        proxy.targetPort = successor.port;
        app.child.kill("SIGKILL");
        await messages.take(2);
        await publish(successor, "newer");
        await messages.next();
        expect(messages.all).to.deep.equal(["old", "missed", "new", "newer"]);
      });

      it("stops at close, and a new client goes on from its cursor", async () => {
        const { app, page, follow, messages, states } = await setUp();
        await follow({ transports });
        await states.next();
        await publish(app, 1);
        await messages.next();
        const cursor = await page.evaluate(() => (window.client.close(), window.client.cursor));
        if (transport === "websocket") await app.next("socketClosed");
        await publish(app, 2, 3);
        await follow({ transports, cursor });
        await messages.take(2);
        await publish(app, 4);
        await messages.next();
        expect(messages.all).to.deep.equal([1, 2, 3, 4]);
        expect(states.all).to.deep.equal([transport, "closed", transport]);
      });

      it("reports a refusal with its status, and closes", async () => {
        const { app, follow, states, errors } = await setUp();
        await setState(app, { status: 401 });
        await follow({ transports });
        expect(await errors.next()).to.include({ code: "LW_CHANNEL_REFUSED", status: 401 });
        expect(states.all).to.deep.equal(["closed"]);
      });
    });
  }

  it("falls back to events when the server takes no WebSocket", async () => {
    const { app, follow, states, errors } = await setUp();
    await setState(app, { noWebSockets: true });
    await follow();
    expect(await states.next()).to.equal("events");
    expect(errors.all).to.deep.equal([]);
  });

  it("falls back in order past a proxy that buffers, and loses nothing meanwhile", async () => {
    const { app, proxy, follow, messages, states } = await setUp();
    proxy.faults = { websocket: "buffer", events: "buffer" };
    await follow({ connectTimeoutMs: 500 });
    await until(() => proxy.requests.includes("events"));
    await publish(app, "early");
    expect(await states.next()).to.equal("polling");
    expect(await messages.next()).to.equal("early");
    const tried = new Set(proxy.requests.filter((kind) => kind !== "probe"));
    expect([...tried]).to.deep.equal(["websocket", "events", "polling"]);
  });

  it("falls back from a transport that opens and then carries nothing", async () => {
    const { proxy, follow, states } = await setUp({ pollTimeoutMs: 200 });
    proxy.faults = { events: "stall" };
    await follow({ transports: ["events", "polling"], silenceTimeoutMs: 1000 });
    expect((await states.take(5)).at(-1)).to.equal("polling");
  });

  it("backs off but keeps to WebSocket while the server is down", async () => {
    const { proxy, follow, states, errors } = await setUp();
    proxy.faults = { websocket: "reset", probe: "reset" };
    const triedAt = [];
    proxy.onRequest = (kind) => {
      if (kind === "websocket") triedAt.push(performance.now());
      // The worst moment to come back: the WebSocket has just failed, and the poll will not.
      else if (triedAt.length === 4) proxy.faults = {};
    };
    await follow();
    expect(await states.next()).to.equal("websocket");
    expect(triedAt[3] - triedAt[2]).to.be.at.least(490);
    expect(proxy.requests).to.not.include("events");
    expect(errors.all).to.deep.equal([]);
  });

  it("waits out 503 and 429, and then starts again from the preferred transport", async () => {
    const { app, proxy, follow, states, errors } = await setUp();
    await setState(app, { noWebSockets: true });
    await follow();
    expect(await states.next()).to.equal("events");
    for (const status of [503, 429]) {
      await setState(app, { status, noWebSockets: false });
      proxy.requests.length = 0;
      proxy.cut();
      await until(() => proxy.requests.join().includes("probe,websocket"));
    }
    await setState(app, { status: 0 });
    expect(await states.take(2)).to.deep.equal(["connecting", "websocket"]);
    expect(errors.all).to.deep.equal([]);
  });

  it("reports a URL that is no channel, and a server that no transport reaches", async () => {
    const { app, page, follow, errors } = await setUp();
    await follow({}, "/elsewhere");
    expect((await errors.next()).message).to.include("not as a channel");
    await page.evaluate(() => window.client.close());
    await setState(app, { noWebSockets: true });
    await follow({ transports: ["websocket"] });
    await until(() => errors.all.at(-1).message.includes("not by websocket"));
    expect(errors.all.every(({ code }) => code === "LW_CHANNEL_UNUSABLE")).to.equal(true);
  });

  it("goes on after a hook throws or rejects", async () => {
    const { app, page, states, errors } = await setUp();
    await page.evaluate(() => {
      window.follow().onMessage((text) => {
        if (text === "thrown") throw new Error(text);
        return Promise.reject(new Error(text));
      });
    });
    await states.next();
    await publish(app, "thrown", "rejected", "last");
    const reported = (await errors.take(3)).map(({ message }) => message);
    expect(reported).to.deep.equal(["thrown", "rejected", "last"]);
    expect(page.problems).to.deep.equal([]);
  });

  it("closed amid a batch, delivers no more of it and keeps its cursor before it", async () => {
    const { app, page } = await setUp();
    await publish(app, 1, 2, 3);
    const result = await page.evaluate(async () => {
      const seen = [];
      const client = window.follow({ cursor: "0" });
      await new Promise((resolve) => {
        client.onMessage((n) => seen.push(n) === 2 && resolve(client.close()));
      });
      return { seen, cursor: client.cursor };
    });
    expect(result).to.deep.equal({ seen: [1, 2], cursor: "0" });
  });

  it("throws at the call for wrong use", async () => {
    const { page } = await setUp();
    const codes = await page.evaluate(() =>
      [
        () => window.follow({}, "ws://127.0.0.1/news"),
        () => window.follow({}, null),
        () => window.follow(null),
        () => window.follow({ transport: "events" }),
        () => window.follow({ transports: [] }),
        () => window.follow({ transports: ["pigeon"] }),
        () => window.follow({ cursor: 0 }),
        () => window.follow({ silenceTimeoutMs: Infinity }),
        () => window.follow().onMessage(),
      ].map((misuse) => {
        try {
          return void misuse();
        } catch ({ code }) {
          return code;
        }
      }),
    );
    expect(codes).to.deep.equal(Array(9).fill("LW_INVALID_ARGUMENT"));
  });
});
