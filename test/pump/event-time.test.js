import { expect } from "chai";
import { Client, Server, Timer, Udp, WebSocketClient, Webserver } from "lacewing-ts";
import { RelayClient, RelayServer } from "lacewing-ts/relay";
import { until } from "../support/mailbox.js";
import { createPump, LOOPBACK } from "../support/pump.js";
import { startScript } from "../support/script.js";

/** Each turns the pump until `isDone()`. */
const MODES = {
  tick(pump, isDone) {
    for (const end = pump.now + 10_000; !isDone() && pump.now < end;) pump.tick({ waitMs: 10 });
  },
  runFixedStep: (pump, isDone) =>
    pump.runFixedStep({ hz: 200 }, ({ index }) => !isDone() && index < 2000),
  async steps(pump, isDone) {
    for await (const { index } of pump.steps({ hz: 200 })) if (isDone() || index > 2000) break;
  },
  async startEventLoop(pump, isDone) {
    const ended = pump.startEventLoop();
    await until(isDone);
    pump.postEventLoopExit();
    await ended;
  },
  async startSleepyTicking(pump, isDone) {
    pump.startSleepyTicking(() => pump.tick());
    await until(isDone);
    pump.stopSleepyTicking();
  },
};

/** A pump under test, and another for its peers, whose events must not count in its backlog. */
function setUp() {
  const [pump, peers, times] = [createPump(), createPump(), []];
  const tickUntil = (isDone) => MODES.tick(pump, () => (peers.tick(), isDone()));
  /** Calls `send`, and waits without a tick for its events. Gives the span in which they were read. */
  const arrive = async (send, bytes = 1) => {
    const [from, backlog] = [pump.now, pump.stats().eventBacklogBytes];
    send();
    await until(() => pump.stats().eventBacklogBytes >= backlog + bytes);
    return [from, pump.now];
  };
  return { pump, peers, times, note: () => void times.push(pump.eventTime), arrive, tickUntil };
}

function connectTcp({ pump, peers, note, tickUntil }, options) {
  const server = new Server(pump, options).onData(note).host(LOOPBACK);
  const client = new Client(peers, options).connect("127.0.0.1", server.port);
  tickUntil(() => server.clients.length > 0);
  return { server, client };
}

function connectWebSocket({ pump, peers, note, tickUntil }) {
  const web = new Webserver(pump).host(LOOPBACK);
  web.onWebSocket((request) => void request.acceptWebSocket().onMessage(note));
  const client = new WebSocketClient(peers).connect(`ws://127.0.0.1:${web.port}/`);
  tickUntil(() => client.address !== undefined);
  return client;
}

function requester({ peers }, web) {
  const client = new Client(peers).connect("127.0.0.1", web.host(LOOPBACK).port);
  return () => client.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
}

/** Each gives a function that sends one event. */
const KINDS = {
  "a WebSocket message"(context) {
    const client = connectWebSocket(context);
    return () => client.send("a");
  },
  "a message too large for the ring"(context) {
    const client = connectWebSocket(context);
    return () => client.send(Buffer.alloc(60_000));
  },
  "TCP data"(context) {
    const { client } = connectTcp(context);
    return () => client.write("a");
  },
  "a datagram"({ pump, peers, note }) {
    const udp = new Udp(pump).onData(note).host(LOOPBACK);
    return () => new Udp(peers).host(LOOPBACK).send(`127.0.0.1:${udp.port}`, "a");
  },
  "a request": (context) => requester(context, new Webserver(context.pump).onGet(context.note)),
};

describe("pump.eventTime", () => {
  for (const [mode, turn] of Object.entries(MODES)) {
    for (const [kind, prepare] of Object.entries(KINDS)) {
      it(`is when ${kind} was read, under ${mode}`, async () => {
        const context = setUp();
        const span = await context.arrive(prepare(context));
        await turn(context.pump, () => context.times.length > 0);
        expect(context.times[0]).to.be.within(...span);
      });
    }
  }

  it("stays with messages that wait in a flooding peer's queue", async () => {
    const context = setUp();
    const { client } = connectTcp(context, { framing: "lines" });
    const spans = [];
    for (let sent = 0; sent < 50; sent++) spans.push(await context.arrive(() => client.write("a")));
    context.tickUntil(() => context.times.length === 50);
    spans.forEach((span, index) => expect(context.times[index]).to.be.within(...span));
  });

  it("stays with the data and the end that a paused connection held", async () => {
    const context = setUp();
    const { pump, times, note, arrive, tickUntil } = context;
    const { server, client } = connectTcp(context);
    server.onEnd(note).clients[0].pause();
    const spans = [];
    for (const send of [() => client.write("a"), () => client.write("b"), () => client.close()]) {
      spans.push(await arrive(send));
      pump.tick();
    }
    server.clients[0]?.resume();
    tickUntil(() => times.length === 3);
    spans.forEach((span, index) => expect(times[index]).to.be.within(...span));
  });

  it("is the request's in a handler that waited for a guard", async () => {
    const context = setUp();
    let resume;
    const web = new Webserver(context.pump).onGet(context.note);
    web.onAdmit((request) => void (resume = request.suspend()));
    const span = await context.arrive(requester(context, web));
    context.tickUntil(() => resume);
    resume();
    context.tickUntil(() => context.times.length > 0);
    expect(context.times[0]).to.be.within(...span);
  });

  it("stays with a Relay message that waited behind a decision", async () => {
    const { pump, peers, times, note, arrive, tickUntil } = setUp();
    let decision;
    const relay = new RelayServer(pump).onServerMessage(note).host(LOOPBACK);
    relay.onNameRequest((...args) => void (decision = args.at(-1).hold()));
    const client = new RelayClient(peers).connect("127.0.0.1", relay.port, { udp: false });
    tickUntil(() => client.connected);
    const from = pump.now;
    // From one tick, so that both leave in one write.
    peers.post(() => client.setName("Ann").send(0, "a"));
    await arrive(() => peers.tick());
    tickUntil(() => decision);
    const allowedAt = pump.now;
    decision.allow();
    tickUntil(() => times.length > 0);
    expect(times[0]).to.be.within(from, allowedAt);
  });

  it("is a timer's due time, which a function that its hook posts inherits", async () => {
    const { pump, times, note } = setUp();
    const timer = new Timer(pump).onTick(() => (note(), timer.stop(), pump.post(note)));
    const [from, , to] = [pump.now, timer.start(5), pump.now];
    await until(() => pump.now > to + 20);
    MODES.tick(pump, () => times.length === 2);
    expect(times[0])
      .to.be.within(from + 5, to + 5)
      .and.equal(times[1]);
  });

  it("is the present outside a hook, and so the time of a post from there", () => {
    const { pump, times, note } = setUp();
    const [from, , to] = [pump.now, pump.post(note), pump.now];
    pump.tick();
    expect(times[0]).to.be.within(from, to);
    const [before, time, after] = [pump.now, pump.eventTime, pump.now];
    expect(time).to.be.within(before, after);
  });

  it("is on the pump's clock if hrtime was faked before the library was loaded", async () => {
    const script = startScript(`
      process.hrtime = () => [0, 0];
      const { EventPump, Udp } = await import("lacewing-ts");
      const pump = new EventPump();
      const udp = new Udp(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
      const sentAt = pump.now;
      udp.onData(() => (tell([sentAt, pump.eventTime, pump.now]), pump.close()));
      udp.send("127.0.0.1:" + udp.port, "a");
      await pump.startEventLoop();`);
    const [sentAt, eventTime, now] = await script.told.next();
    expect(eventTime).to.be.within(sentAt, now);
  });
});
