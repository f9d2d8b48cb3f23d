import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Timer, Webserver } from "lacewing-ts";
import { startWeb } from "../../support/app.js";
import { localCertificate, startSecureWeb } from "../../support/https.js";
import { until } from "../../support/mailbox.js";
import { requireSignals } from "../../support/platform.js";
import { listening, ROOT, start } from "../../support/processes.js";
import { connectRaw, expectBetween, simulate } from "../../support/simulation.js";
import { head, RawClient } from "../../support/sockets.js";
import { echoHooks, frame, handshake, openRaw, openWebSocket } from "../../support/websocket.js";

const MiB = 1024 * 1024;
const QUICK_PINGS = { options: { webSocket: { pingIntervalMs: 100, pingTimeoutMs: 1200 } } };

/** About 20 MB a second, so that 60 MB last twice the time-out. */
function readSlowly(ws) {
  let allowance = 0;
  const pace = setInterval(() => {
    allowance = 400_000;
    ws.resume();
  }, 20);
  void ws.closed.then(() => clearInterval(pace));
  ws._socket.on("data", ({ length }) => (allowance -= length) < 0 && ws.pause());
}

describe("A WebSocket's flow", () => {
  for (const way of ["send", "broadcast"]) {
    it(`shows a backlog, drains, and drops only the stalled client (${way})`, async () => {
      const app = await startWeb(echoHooks, { options: { webSocket: { maxQueuedBytes: MiB } } });
      const healthy = await openWebSocket(app.url);
      const slow = await openWebSocket(app.url);
      await app.run(({ state, emit }) => void state.socket.onDrain(() => emit("drain")));
      let sent = 0;
      const round = async () => {
        const facts = await app.run(({ state: { web, socket } }, way) => {
          const message = Buffer.alloc(10_000);
          const before = socket.queued;
          for (let count = 0; count < 10; count++) {
            if (way === "broadcast") web.broadcast(message);
            else for (const each of web.webSockets) each.send(message);
          }
          return { before, queued: socket.queued, connected: socket.connected };
        }, way);
        sent += 10;
        await healthy.messages.take(10);
        expect(facts.queued).to.be.below(MiB + 11_000);
        return facts;
      };
      slow.pause();
      while ((await round()).before < MiB / 2);
      expect(app.events("drain").all).to.have.length(0);
      slow.resume();
      await Promise.all([app.next("drain"), slow.messages.take(sent)]);
      slow.pause();
      while ((await round()).connected);
      expect((await app.next("error")).code).to.equal("LW_SLOW_PEER");
      expect(await app.next("close")).to.deep.equal([1006, ""]);
      await round();
      expect(app.events("drain").all).to.have.length(1);
    });
  }

  it("gives no drain for a backlog whose client has gone", async () => {
    const app = await startWeb(echoHooks);
    const client = await openRaw(app.port);
    client.socket.once("data", () => client.socket.pause());
    await app.run(({ state: { socket }, emit }) => {
      socket.onDrain(() => emit("drain")).send(Buffer.alloc(30_000_000));
    });
    await client.read(1);
    client.socket.resetAndDestroy();
    await app.next("close");
    expect(app.events("drain").all).to.have.length(0);
  });

  it("holds messages and then the sender while paused, and loses none", async () => {
    const app = await startWeb(echoHooks, QUICK_PINGS);
    const ws = await openWebSocket(app.url);
    await app.run(({ state: { socket } }) => {
      socket.onMessage((message) => socket.send(String(message.readUInt16BE()))).pause();
    });
    for (let index = 0; index < 400; index++) {
      const message = Buffer.alloc(100_000);
      message.writeUInt16BE(index);
      ws.send(message);
    }
    await ws.pings.take(16);
    expect(ws.messages.all).to.have.length(0);
    expect(ws.bufferedAmount).to.be.above(10 * MiB);
    await app.run(({ state }) => state.socket.resume());
    expect((await ws.messages.take(400)).map(Number)).to.deep.equal([...Array(400).keys()]);
  });
});

describe("A WebSocket's pings", () => {
  it("come at their interval, and the client's are answered, with no tick", async () => {
    const app = await startWeb(echoHooks, QUICK_PINGS);
    const ws = await openWebSocket(app.url);
    await app.setTicking(false);
    const times = await ws.pings.take(16);
    expect((times[15] - times[0]) / 15).to.be.above(60);
    ws.ping("there?");
    expect(`${(await once(ws, "pong"))[0]}`).to.equal("there?");
  });

  it("drop a dead client and no healthy one while the application does not tick", async () => {
    const app = await startWeb(echoHooks, QUICK_PINGS);
    const [quiet, flooding] = [await openWebSocket(app.url), await openWebSocket(app.url)];
    const dead = await openRaw(app.port);
    await app.setTicking(false);
    for (let count = 0; count < 50; count++) flooding.send(Buffer.alloc(100_000));
    await dead.readToEnd();
    await Promise.all([quiet.pings.take(16), flooding.pings.take(16)]);
    await app.setTicking(true);
    quiet.send("still here");
    await Promise.all([quiet.messages.next(), flooding.messages.take(50)]);
    expect(app.events("error").all.map(({ code }) => code)).to.deep.equal(["LW_TIMEOUT"]);
    expect(app.events("close").all).to.deep.equal([[1006, ""]]);
  });

  it("hold it against no client that the whole process stood still", async function () {
    requireSignals(this);
    const app = await startWeb(echoHooks, QUICK_PINGS);
    const client = await openRaw(app.port);
    const ping = () => client.read(2);
    // Two, so that the sweep has seen the silence begin.
    await ping();
    await ping();
    app.child.kill("SIGSTOP");
    await sleep(1500);
    app.child.kill("SIGCONT");
    await ping();
    client.write(frame(0x8a));
    await ping();
    await app.caughtUp();
    expect(app.events("error").all).to.deep.equal([]);
  });

  it("drop a dead client that has a backlog", async () => {
    const app = await startWeb(echoHooks, QUICK_PINGS);
    (await openRaw(app.port)).socket.pause();
    await app.run(({ state }) => state.socket.send(Buffer.alloc(30_000_000)));
    expect((await app.next("error")).code).to.equal("LW_TIMEOUT");
  });

  for (const [url, closing] of [
    ["url", false],
    ["secureUrl", false],
    ["url", true],
  ]) {
    it(`spare a slow reader of one long message (${url}, closing: ${closing})`, async () => {
      const app = await startSecureWeb(echoHooks, QUICK_PINGS);
      const ws = await openWebSocket(app[url], { ca: localCertificate().cert });
      readSlowly(ws);
      await app.run(({ state: { socket } }, closing) => {
        socket.send(Buffer.alloc(60_000_000));
        if (closing) socket.close();
      }, closing);
      expect((await ws.messages.next()).length).to.equal(60_000_000);
      expect(app.events("error").all).to.deep.equal([]);
    });
  }

  it("spare a slow reader of many short messages, which stay whole and in order", async () => {
    const webSocket = { ...QUICK_PINGS.options.webSocket, maxQueuedBytes: 64 * MiB };
    const app = await startWeb(echoHooks, { options: { webSocket } });
    const ws = await openWebSocket(app.url);
    readSlowly(ws);
    await app.run(({ state: { socket } }) => {
      for (let index = 0; index < 3000; index++) socket.send(Buffer.alloc(20_000, `${index} `));
    });
    const messages = await ws.messages.take(3000);
    expect(messages.every((data, at) => data.equals(Buffer.alloc(20_000, `${at} `)))).to.equal(
      true,
    );
    expect(app.events("error").all).to.deep.equal([]);
  });

  it("cut a client that talks on and never answers the goodbye", async () => {
    const [network, closes] = [simulate(), []];
    let socket;
    new Webserver(network.createPump("server"), QUICK_PINGS.options)
      .host(80)
      .onWebSocket((request) => {
        socket = request.acceptWebSocket().onMessage((message) => socket.send(message));
        socket.onClose((code, reason) => closes.push([code, reason]));
      });
    const client = connectRaw(network, 80).write(handshake());
    await network.advance(50);
    socket.close();
    new Timer(network.createPump("client"))
      .onTick(() => void client.write(frame(0x81, "la")))
      .start(10);
    await expectBetween(network, 1250, 1275, () => closes.length > 0);
    expect(closes).to.deep.equal([[1006, ""]]);
  });
});

describe("Closing with WebSockets", () => {
  it("answers the poll, says 1001, keeps its deadline, frees the port and exits", async () => {
    const source = `import { EventPump, Webserver } from "lacewing-ts";
      const pump = new EventPump();
      const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
      web.onWebSocket((request) => {
        const socket = request.acceptWebSocket().onClose((code) => console.log(code));
        socket.onMessage(() => void web.close({ deadlineMs: 5500 }));
      });
      web.onGet((request) => {
        web.channel("news").subscribe(request);
        console.log("poll");
      });
      console.log("Listening on http://127.0.0.1:" + web.port + "/");
      while (!web.closed) pump.tick({ waitMs: 100 });
      pump.close();`;
    const app = await listening(
      start(process.execPath, ["--input-type=module", "-e", source], { cwd: ROOT }),
    );
    const idle = await RawClient.connect(app.port);
    const { cursor } = JSON.parse((await idle.write(head("GET", "/")).readReply()).text);
    const poll = (await RawClient.connect(app.port)).write(head("GET", `/?cursor=${cursor}`));
    await app.lines.take(2);
    const [ws, deaf] = [await openWebSocket(app.url), await openRaw(app.port)];
    const began = performance.now();
    ws.send("stop");
    expect((await ws.closed)[0]).to.equal(1001);
    expect(JSON.parse((await poll.readReply()).text).messages).to.deep.equal([]);
    await idle.readToEnd();
    expect((await deaf.readToEnd()).readUInt16BE(2)).to.equal(1001);
    // The default deadline, of 5 s, would have ended it sooner.
    expect(performance.now() - began).to.be.above(5450);
    expect(await app.ended).to.include({ code: 0, stderr: "" });
    expect(app.lines.all.slice(3)).to.deep.equal(["1001", "1006"]);
    const again = createServer().listen(app.port, "127.0.0.1");
    await once(again, "listening");
    again.close();
  });

  it("says 1001 when the pump closes, after what is queued", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url);
    await app.run(({ pump, state }) => {
      state.socket.send("last");
      pump.close();
    });
    expect([(await ws.closed)[0], ws.messages.all]).to.deep.equal([1001, ["last"]]);
  });

  it("ends a socket that is accepted after the deadline has passed", async () => {
    const app = await startWeb((web, { state, emit }) => {
      web.onWebSocket((request) => emit("held", (state.held = request.hold()).url));
    });
    const refused = openWebSocket(app.url).catch((error) => error);
    await app.next("held");
    await app.setTicking(false);
    await app.run(({ state }) => void state.web.close({ deadlineMs: 0 }));
    expect((await refused).message).to.include("503");
    await until(async () => (await app.stats()).connections === 0);
    await app.run(({ state, emit }) => {
      state.held.acceptWebSocket().onClose((code) => emit("close", code));
    });
    await app.setTicking(true);
    await until(() => app.events("close").all.length > 0);
    expect(app.events("close").all).to.deep.equal([1006]);
  });
});
