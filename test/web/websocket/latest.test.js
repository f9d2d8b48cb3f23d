import { expect } from "chai";
import { Timer, Webserver, WebSocketClient } from "lacewing-ts";
import { MODES, startWeb } from "../../support/app.js";
import { startBadLine } from "../../support/bad-line.js";
import { launchBrowser, openPage } from "../../support/browser.js";
import { Mailbox, until } from "../../support/mailbox.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { connectRaw, simulate } from "../../support/simulation.js";
import { head, RawClient } from "../../support/sockets.js";
import {
  echoHooks,
  frame,
  handshake,
  openRaw,
  openWebSocket,
  startPeer,
} from "../../support/websocket.js";

const SLOW = { bytesPerSecond: 6000 };

/** Sends "number time padding" 20 times a second. `first` bytes go ahead by `send`. */
function snapshots(web, { pump, now = Date.now }, { bytes = 500, first = 0, chat = false } = {}) {
  web.onGet((request) => request.setMimeType("text/html").write("<title>Game</title>"));
  web.onWebSocket((request) => {
    const socket = request.acceptWebSocket();
    let number = 0;
    if (first > 0) socket.send(Buffer.alloc(first));
    const timer = new Timer(pump).start(50).onTick(() => {
      if (chat) socket.send(Buffer.alloc(20));
      socket.sendLatest(`${number++} ${now()} `.padEnd(bytes));
    });
    socket.onClose(() => timer.stop());
  });
}

function parse(text, arrivedAt = Date.now()) {
  const [number, sentAt] = text.split(" ").map(Number);
  return { number, ageMs: arrivedAt - sentAt };
}

function hostSnapshots(network, argument) {
  const pump = network.createPump("server");
  snapshots(new Webserver(pump).host(80), { pump, now: () => network.now }, argument);
}

/** The snapshots that arrive, until the one numbered `last`. */
async function watchSimulated(network, last, argument, onEach = () => {}) {
  hostSnapshots(network, argument);
  const seen = [];
  const isDone = () => seen.at(-1)?.number >= last;
  new WebSocketClient(network.createPump("client")).connect("ws://server/").onMessage((message) => {
    if (typeof message !== "string" || isDone()) return;
    seen.push(parse(message, network.now));
    onEach(seen.at(-1));
  });
  await network.advance(last * 50 + 5000);
  expect(isDone(), `snapshot ${last} has arrived`).to.equal(true);
  return seen;
}

async function watchInPage(browser, app, line, last) {
  const page = await openPage(browser, app.url);
  const seen = await page.evaluate(
    ([port, last]) =>
      new Promise((resolve) => {
        const all = [];
        new WebSocket(`ws://127.0.0.1:${port}/`).onmessage = ({ data }) => {
          all.push([data, Date.now()]);
          if (parseInt(data) >= last) resolve(all);
        };
      }),
    [line.port, last],
  );
  return seen.map((each) => parse(...each));
}

const from = (first, seen) => seen.filter(({ number }) => number >= first);
const numbersIn = ({ text }) => text.match(/\d+(?= \d+ {100})/g).map(Number);
const oldestOf = (seen) => Math.max(...seen.map(({ ageMs }) => ageMs));
const leftOut = (seen) => seen.at(-1).number - seen[0].number + 1 - seen.length;

async function startSnapshots(lineOptions, argument) {
  const options = { webSocket: { origins: "*" } };
  const app = await startWeb(snapshots, { argument, options, mode: "eventLoop" });
  return [app, await startBadLine(app.port, lineOptions)];
}

describe("sendLatest", function () {
  this.timeout(40_000);

  describe("in Chromium", () => {
    it("keeps snapshots under 0.7 s old at 48 kbit/s, and the line in use", async function () {
      const browser = await launchBrowser(this);
      const [app, line] = await startSnapshots({ ...SLOW, delayMs: 20 });
      const settled = from(40, await watchInPage(browser, app, line, 200));
      expect(oldestOf(settled)).to.be.below(700);
      // The line can carry 95 in those eight seconds.
      expect(settled.length).to.be.within(60, 100);
    });

    it("leaves none out on a fast line with a round trip of 400 ms", async function () {
      const browser = await launchBrowser(this);
      const [app, line] = await startSnapshots({ delayMs: 200 });
      expect(leftOut(from(20, await watchInPage(browser, app, line, 100)))).to.equal(0);
    });
  });

  it("settles on a slow line behind a large first message", async () => {
    const seen = await watchSimulated(simulate(SLOW), 150, { first: 6000 });
    expect(oldestOf(from(100, seen))).to.be.below(700);
  });

  it("has one snapshot under way where each takes longer than a step", async () => {
    const settled = from(80, await watchSimulated(simulate(SLOW), 150, { bytes: 4000 }));
    expect(settled.length).to.be.above(3);
    expect(oldestOf(settled)).to.be.below(1600);
  });

  it("follows a line that slows down, and then recovers", async () => {
    const network = simulate();
    const seen = await watchSimulated(network, 160, {}, ({ number }) => {
      network.setLink("client", number >= 20 && number < 100 ? SLOW : { bytesPerSecond: Infinity });
    });
    expect(oldestOf(seen)).to.be.below(700);
    expect(leftOut(seen)).to.be.above(10);
    expect(leftOut(from(130, seen))).to.equal(0);
  });

  it("sends all again after the round trip has grown, also beside other messages", async () => {
    const network = simulate();
    const seen = await watchSimulated(network, 120, { chat: true }, ({ number }) => {
      if (number === 10) network.setLink("client", { latencyMs: 200 });
    });
    expect(seen.at(-1).ageMs).to.equal(200);
    expect(leftOut(from(80, seen))).to.equal(0);
  });

  it("gives every message to a client that answers no ping", async () => {
    const network = simulate();
    hostSnapshots(network);
    const client = connectRaw(network, 80).write(handshake());
    await network.advance(81 * 50 + 25);
    expect(numbersIn(client)).to.deep.equal([...Array(81).keys()]);
  });

  it("goes on for a client that stops answering pings", async () => {
    const network = simulate();
    hostSnapshots(network);
    const client = connectRaw(network, 80).write(handshake());
    await network.advance(60);
    const at = client.text.indexOf("\x89");
    expect(at, "a ping").to.be.above(0);
    const payload = client.text.slice(at + 2, at + 2 + client.text.charCodeAt(at + 1));
    client.write(frame(0x8a, Buffer.from(payload, "latin1")));
    await network.advance(5000);
    expect(numbersIn(client).at(-1)).to.be.at.least(40);
  });

  /** The client has answered a ping, and then its line stands still until `flow`. */
  async function startStalled(options) {
    const app = await startWeb(echoHooks, options);
    const line = await startBadLine(app.port);
    const ws = await openWebSocket(`ws://127.0.0.1:${line.port}/`);
    await app.next("open");
    await until(() => app.run(({ state }) => state.socket.rttMs));
    line.stall();
    // Nothing announces that the line counts as full. A ping has to be 100 ms overdue.
    const fullAt = Date.now() + 600;
    await until(
      async () =>
        (await app.run(({ state }) => state.socket.sendLatest("old"))) && Date.now() > fullAt,
    );
    return { app, line, ws };
  }

  for (const mode of MODES) {
    it(`keeps the newest of each key, behind earlier sends (${mode})`, async () => {
      const { app, line, ws } = await startStalled({ mode });
      const queued = await app.run(({ state: { socket, web } }) => {
        for (let round = 1; round <= 100; round++) {
          socket.sendLatest(`world ${round}`);
          web.broadcastLatest(Buffer.of(round), undefined, "scores");
        }
        const { queued } = socket;
        socket.send("chat");
        socket.sendLatest("world 101");
        return queued;
      });
      if (mode === "blocked") await app.setTicking(false);
      await until(() => app.run(({ state }) => state.socket.queued === 0));
      line.flow();
      expect(queued).to.equal(0);
      await until(() => Buffer.isBuffer(ws.messages.all.at(-1)));
      const fresh = ws.messages.all.filter((message) => message !== "old");
      expect(fresh).to.deep.equal(["chat", "world 101", Buffer.of(100)]);
    });
  }

  it("sends what waits ahead of the close frame", async () => {
    const { app, line, ws } = await startStalled();
    const afterClose = await app.run(({ state: { socket } }) => {
      socket.sendLatest("nearly");
      socket.sendLatest("final");
      socket.close(4000);
      return socket.sendLatest("late");
    });
    line.flow();
    expect(await ws.closed).to.deep.equal([4000, ""]);
    expect(ws.messages.all.at(-1)).to.equal("final");
    expect(afterClose).to.equal(false);
  });

  it("drops no peer that reads nothing, however much is sent with one key", async () => {
    const app = await startWeb(echoHooks, { options: { maxQueuedBytes: 200_000 } });
    const client = await openRaw(app.port);
    client.socket.pause();
    await app.run(({ state: { socket } }) => {
      for (let round = 0; round < 1000; round++) socket.sendLatest(Buffer.alloc(50_000));
    });
    await app.run(({ state }) => state.web.unhost({ keepWebSockets: true }));
    expect(await app.run(({ state }) => state.socket.connected)).to.equal(true);
    await app.run(({ state: { socket } }) => {
      for (let key = 0; key < 1000; key++) socket.sendLatest(Buffer.alloc(50_000), `${key}`);
    });
    expect(await app.next("error")).to.include({ code: "LW_SLOW_PEER" });
  });

  it("works from a WebSocketClient, even one that is still connecting", async () => {
    const pump = createPump();
    const peer = await startPeer();
    const client = new WebSocketClient(pump).connect(peer.url);
    client.send("first");
    client.send("second");
    client.sendLatest("stale");
    client.sendLatest("fresh");
    expect(thrownBy(() => client.sendLatest("x", 1)).message).to.match(/key must be a string/);
    const { messages } = await peer.sockets.next();
    expect(await messages.take(3)).to.deep.equal(["first", "second", "fresh"]);
  });
});

describe("rttMs", () => {
  it("is the line's round trip, and needs no tick", async () => {
    const app = await startWeb(echoHooks);
    const line = await startBadLine(app.port, { delayMs: 75 });
    await openWebSocket(`ws://127.0.0.1:${line.port}/`);
    await app.setTicking(false);
    expect(await until(() => app.run(({ state }) => state.socket.rttMs))).to.be.within(149, 400);
    line.delayMs = 0;
    await until(async () => (await app.run(({ state }) => state.socket.rttMs)) < 120);
  });

  it("stays undefined for a peer that answers no ping, or a made-up one", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url, { autoPong: false });
    await app.run(({ state }) => state.socket.rttMs);
    await ws.pings.next();
    ws.pong(Buffer.of(9, 9, 9, 9));
    ws.pong();
    ws.send("done");
    await ws.messages.next();
    expect(await app.run(({ state }) => state.socket.rttMs === undefined)).to.equal(true);
  });

  it("is known to a WebSocketClient", async () => {
    const line = await startBadLine((await startPeer()).port, { delayMs: 50 });
    const client = new WebSocketClient(createPump()).connect(`ws://127.0.0.1:${line.port}/`);
    expect(await until(() => client.rttMs)).to.be.within(99, 400);
  });
});

describe("unhost with keepWebSockets", () => {
  it("frees the port, closes idle connections, and lets matches go on", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url);
    const idle = await RawClient.connect(app.port);
    await idle.write(head("GET", "/")).readReply();
    const closed = new Mailbox();
    idle.socket.on("close", () => closed.put());
    await app.run(({ state }) => state.web.unhost({ keepWebSockets: true }));
    await closed.next();
    const refusal = await openWebSocket(app.url).catch((error) => error);
    expect(refusal).to.include({ code: "ECONNREFUSED" });
    ws.send("still here");
    expect(await ws.messages.next()).to.equal("still here");
    await app.run(({ state }) => void state.web.close());
    expect(await ws.closed).to.deep.equal([1001, ""]);
  });

  it("refuses an option that it does not know", async () => {
    const app = await startWeb(echoHooks);
    const error = await app.run(({ state }) => state.web.unhost({ keep: true })).catch((e) => e);
    expect(error.message).to.include("keepWebSockets");
  });
});
