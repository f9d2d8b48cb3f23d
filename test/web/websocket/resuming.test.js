import { expect } from "chai";
import { toDuplex } from "lacewing-ts";
import { MODES, startWeb } from "../../support/app.js";
import { startBadLine } from "../../support/bad-line.js";
import { launchBrowser, launchBrowserWithPageCache, openPage } from "../../support/browser.js";
import { until } from "../../support/mailbox.js";
import { CLIENTS, resumingHooks, watched } from "../../support/resuming.js";
import { startSite } from "../../support/site.js";
import { openWebSocket, startPeer } from "../../support/websocket.js";

const PROTOCOL = "lacewing.resume.v1";
const QUICK = { webSocket: { dropTimeoutMs: 800 } };
const send = (app, ...messages) =>
  app.run(({ state }, all) => all.forEach((each) => state.socket.send(each)), messages);

async function start(kind, { path = "/", connect, setUp, ...options } = {}) {
  const app = await startWeb(resumingHooks, options);
  if (setUp) await app.run(setUp);
  const line = await startBadLine(app.port);
  const open = CLIENTS[kind]();
  const url = `ws://127.0.0.1:${line.port}`;
  const client = watched(open(url + path, connect));
  expect(await client.events.next()).to.equal("connect");
  return { app, line, client, open: (options) => watched(open(url, options)) };
}

for (const kind of Object.keys(CLIENTS)) {
  describe(`a socket that resumes, with a ${kind}`, () => {
    for (const mode of MODES) {
      it(`delivers what a cut has lost, and runs the handler once (${mode})`, async () => {
        const { app, line, client } = await start(kind, { mode, connect: { protocols: ["chat"] } });
        const portBefore = await app.run(({ state }) => state.socket.address.port);
        line.stall();
        client.send("\ufeffup é");
        client.send(Buffer.of(1, 2));
        await send(app, "down");
        line.cut();
        line.flow();
        expect(await client.messages.take(3)).to.deep.equal([
          "down",
          "\ufeffup é",
          Buffer.of(1, 2),
        ]);
        expect(await client.events.take(2)).to.deep.equal(["drop", "resume"]);
        expect(await app.events("socket").take(2)).to.deep.equal(["drop", "resume"]);
        const seen = await app.run(({ state: { handled, socket } }) => ({
          handled,
          protocol: socket.protocol,
          port: socket.address.port,
        }));
        expect(seen).to.include({ handled: 1, protocol: "chat" });
        expect(seen.port).not.to.equal(portBefore);
        expect(client.protocol).to.equal("chat");
      });
    }

    it("notices a silent line at both ends, and sends only the newest state after it", async () => {
      const { app, line, client } = await start(kind, { options: QUICK });
      line.stall();
      await app.run(({ state }) => state.socket.sendLatest("lost"));
      expect(await client.events.next()).to.equal("drop");
      expect(await app.next("socket")).to.equal("drop");
      expect([client.dropped, client.connected]).to.deep.equal([true, true]);
      await app.run(({ state: { socket } }) => {
        for (const each of ["a", "b", "newest"]) socket.sendLatest(each);
        socket.send("kept");
      });
      line.flow();
      expect(await client.messages.take(2)).to.deep.equal(["kept", "newest"]);
    });

    it("does not take an idle line, a pump at rest or a long message for silence", async () => {
      const { app, line, client } = await start(kind, { options: QUICK });
      await app.setTicking(false);
      line.bytesPerSecond = 40_000;
      await app.run(({ state }) => state.socket.send("é".repeat(40_000)));
      expect(await client.messages.next()).to.equal("é".repeat(40_000));
      const idleUntil = Date.now() + 1600;
      await until(() => Date.now() > idleUntil);
      expect(line.connections).to.equal(1);
    });

    it("closes from either end with its code, after what a cut has lost", async () => {
      const { app, line, client, open } = await start(kind);
      line.stall();
      client.send("last words");
      client.close(4001, "bye");
      line.cut();
      line.flow();
      expect(await app.next("message")).to.equal("last words");
      expect(await client.events.next()).to.deep.equal([4001, "bye", []]);
      expect((await app.events("socket").take(3))[2].slice(0, 2)).to.deep.equal([4001, "bye"]);

      const second = open();
      await second.events.next();
      await app.run(({ state: { socket } }) => socket.send("over") && socket.close(1011, "oops"));
      expect(await second.events.next()).to.deep.equal([1011, "oops", []]);
      expect(second.messages.all).to.deep.equal(["over"]);
      expect(await app.next("socket")).to.deep.equal([1011, "oops", []]);
    });

    it("lists what may not have arrived when the time is over", async () => {
      const argument = { resumeMs: 300 };
      const { app, line, client } = await start(kind, { argument, options: QUICK });
      line.stall();
      client.send("up");
      await send(app, "down");
      await app.setTicking(false);
      expect(await client.events.take(2)).to.deep.equal(["drop", [1006, "", ["up"]]]);
      expect(await client.errors.next()).to.include({ code: "LW_RESUME_FAILED" });
      const endedBy = Date.now() + 1000;
      await until(() => Date.now() > endedBy);
      await app.run(({ state }) => state.socket.send("late") && state.web.broadcast("later"));
      await app.setTicking(true);
      const [, closed] = await app.events("socket").take(2);
      expect(closed).to.deep.equal([1006, "", ["down", "late", "later"]]);
    });

    it("is told at once that it has reached another process", async () => {
      const { line, client } = await start(kind);
      const other = await startWeb(resumingHooks);
      await other.setTicking(false);
      line.stall();
      client.send("unsure");
      line.target = other.port;
      line.cut();
      line.flow();
      expect(await client.events.take(2)).to.deep.equal(["drop", [1006, "", ["unsure"]]]);
      expect((await client.errors.next()).message).to.include("another process");
    });

    it("works on a server without resumeMs, and says so at the first drop", async () => {
      const { app, line, client } = await start(kind, { argument: {} });
      client.send("hello");
      expect(await client.messages.next()).to.equal("hello");
      line.cut();
      expect((await client.errors.next()).message).to.include("without resumeMs");
      expect((await app.next("socket"))[0]).to.equal(1006);
    });

    it("fails to connect to a server that does not speak the protocol", async () => {
      const peer = await startPeer({ handleProtocols: () => "other" });
      const client = watched(CLIENTS[kind]()(peer.url, { protocols: ["other"] }));
      client.send("never");
      expect((await client.errors.next()).message).to.include(PROTOCOL);
      expect(await client.events.next()).to.deep.equal([1006, "", ["never"]]);
    });

    it("pipes through toDuplex, which pauses until a drain", async () => {
      const { app, client } = await start(kind, { mode: "eventLoop" });
      await app.run(({ state }) => {
        const duplex = toDuplex(state.socket);
        duplex.pipe(duplex);
      });
      for (let count = 0; count < 400; count++) client.send(Buffer.alloc(16_384, count));
      expect((await client.messages.take(400)).at(-1)).to.deep.equal(Buffer.alloc(16_384, 399));
    });

    it("holds its peer up while paused, and resumes all the same", async () => {
      const argument = { resumeMs: 30_000, isSilent: true };
      const { app, line, client } = await start(kind, { argument });
      await app.run(({ state }) => state.socket.pause());
      for (let count = 0; count < 100; count++) client.send(Buffer.alloc(100_000));
      await until(() => client.queued < 9_100_000);
      line.cut();
      expect(await app.events("socket").take(2)).to.deep.equal(["drop", "resume"]);
      expect(client.queued).to.be.above(6_000_000);
      await app.run(({ state }) => state.socket.resume());
      await client.messages.take(100);
    });

    it("is closed with 1001 by the webserver, and does not return", async () => {
      const { app, line, client } = await start(kind);
      await app.run(({ state }) => void state.web.close());
      expect(await client.events.next()).to.deep.equal([1001, "", []]);
      expect(line.connections).to.equal(1);
    });

    it("may send at once all that piled up at a fair rate during a drop", async () => {
      const options = { webSocket: { dropTimeoutMs: 800, maxMessagesPerSecond: 50 } };
      const { line, client } = await start(kind, { options });
      line.stall();
      const since = Date.now();
      await until(() => Date.now() > since + 2800);
      for (let count = 0; count < 130; count++) client.send("input");
      line.flow();
      await client.messages.take(130);
      for (let count = 0; count < 1000; count++) client.send("flood");
      const [code, , unacknowledged] = (await client.events.take(3))[2];
      expect(code).to.equal(1008);
      expect(unacknowledged.length).to.be.above(600);
    });
  });
}

describe("a socket that resumes", () => {
  const count = (value) => Buffer.from(value.toString(16).padStart(16, "0"), "hex");
  const ack = (value) => Buffer.concat([Buffer.of(4), count(value)]);

  /** A client written from the manual. It has read WELCOME, if one came. */
  async function openByHand(url, secret, options) {
    const protocols = [PROTOCOL, ...(secret ? [`lacewing.secret.${secret}`] : [])];
    const ws = await openWebSocket(url, { protocols, ...options });
    const first = await ws.messages.next().catch(() => undefined);
    const terms = first && JSON.parse(first.subarray(9));
    return Object.assign(ws, first && { welcome: first, terms, secret: terms.secret });
  }

  async function expectRefusal(url, secret) {
    const ws = await openByHand(url, secret);
    expect((await ws.closed)[0]).to.equal(1008);
    expect(ws.messages.all).to.deep.equal([]);
  }

  it("keeps to the manual's example", async () => {
    const app = await startWeb((web) => {
      web.onWebSocket((request) => request.acceptWebSocket({ resumeMs: 30_000 }));
    });
    const first = await openByHand(app.url);
    expect(first.welcome.subarray(0, 9).toString("hex")).to.equal("070000000000000000");
    expect(first.terms).to.include({ resumeMs: 30_000, dropTimeoutMs: 4000 });
    first.send(ack(0));
    first.send(Buffer.from("016869", "hex"));
    first.close();
    await first.closed;
    const second = await openByHand(app.url, first.secret);
    expect(second.welcome.subarray(0, 9).toString("hex")).to.equal("070000000000000001");
    for (const hex of ["040000000000000000", "01796f", "06000000000000000003e8"])
      second.send(Buffer.from(hex, "hex"));
    await second.closed;
    expect(second.messages.all.at(-1).toString("hex")).to.equal("06000000000000000203e8");
  });

  it("gives nothing for a secret that is wrong, used, expired or from another URL", async () => {
    const app = await startWeb(resumingHooks, { argument: { resumeMs: 1500 } });
    const first = await openByHand(`${app.url}/?room=1`);
    await send(app, "private");
    await expectRefusal(`${app.url}/?room=1`, "x".repeat(32));
    await expectRefusal(`${app.url}/?room=2`, first.secret);
    await expectRefusal(`${app.url}/other?room=1`, first.secret);

    // A WELCOME may be lost, so a secret is used only once its client has answered.
    const unanswered = await openByHand(`${app.url}/?room=1`, first.secret);
    const second = await openByHand(`${app.url}/?room=1`, first.secret);
    expect(second.secret).to.equal(unanswered.secret).and.not.equal(first.secret);
    expect(unanswered.messages.all).to.have.length(1);
    second.send(ack(0));
    expect(`${await second.messages.next()}`).to.equal("\x01private");
    await expectRefusal(`${app.url}/?room=1`, first.secret);

    second.terminate();
    await until(() => app.events("socket").all.some(Array.isArray));
    await expectRefusal(`${app.url}/?room=1`, second.secret);
    expect(await app.run(({ state }) => state.handled)).to.equal(1);
  });

  it("checks the origin and runs the guards at each return", async () => {
    const app = await startWeb(resumingHooks);
    await app.run(({ state, emit }) => {
      state.web.addGuard((request) => {
        emit("offered", request.webSocketProtocols);
        if (state.isBanned) request.status(403);
      });
    });
    const { secret } = await openByHand(app.url);
    const returning = (options) => openByHand(app.url, secret, options).catch((e) => e.message);
    expect(await returning({ origin: "https://other.example" })).to.include("403");
    await app.run(({ state }) => (state.isBanned = true));
    expect(await returning()).to.include("403");
    await app.run(({ state }) => (state.isBanned = false));
    expect(await returning()).to.have.property("welcome");
    await app.caughtUp();
    expect(app.events("offered").all).to.deep.equal([[], [], []]);
  });

  it("runs the filters behind a rewrite at each return", async () => {
    const app = await startSite((site, { state }) => {
      state.accepted = 0;
      site
        .filter("/members", (request) => void (state.isBanned && request.status(403)))
        .webSocket("/play", (request, route) => route.rewrite("/members/play"))
        .webSocket("/members/play", (request) => {
          state.accepted++;
          request.acceptWebSocket({ resumeMs: 30_000 });
        });
    });
    const { secret } = await openByHand(`${app.url}/play`);
    await app.run(({ state }) => (state.isBanned = true));
    expect(await openByHand(`${app.url}/play`, secret).catch((e) => e.message)).to.include("403");
    await app.run(({ state }) => (state.isBanned = false));
    expect(await openByHand(`${app.url}/play`, secret)).to.have.property("welcome");
    expect(await app.run(({ state }) => state.accepted)).to.equal(1);
  });

  it("stays ended when its session ends during a drop", async () => {
    const app = await startWeb((web, { emit }) => {
      web.onGet(({ session }) => session.setOwner("ann"));
      web.onWebSocket((request) => {
        const socket = request.endWithSession().acceptWebSocket({ resumeMs: 30_000 });
        socket.onDrop(() => emit("drop")).onClose((code) => emit("close", code));
      });
    });
    const cookie = (await app.fetch("/")).headers.get("set-cookie").split(";")[0];
    const ws = await openByHand(app.url, undefined, { headers: { cookie } });
    ws.terminate();
    await app.next("drop");
    await app.run(({ state }) => state.web.closeSessionsOf("ann"));
    expect(await app.next("close")).to.equal(1008);
    await expectRefusal(app.url, ws.secret);
  });

  it("ends with its session while it is closing, and with the session of a return", async () => {
    const app = await startWeb((web, { emit, state }) => {
      web.onAdmit((request) => void (request.wantsWebSocket && request.endWithSession()));
      web.onGet(({ session, url }) => session.setOwner(url));
      web.onWebSocket((request) => {
        state.socket = request.acceptWebSocket({ resumeMs: 30_000 });
        state.socket.onDrop(() => emit("drop")).onClose((code) => emit("close", code));
      });
    });
    const logIn = async (name) => ({
      headers: { cookie: (await app.fetch(`/${name}`)).headers.get("set-cookie").split(";")[0] },
    });
    (await openByHand(app.url, undefined, await logIn("ann"))).terminate();
    await app.next("drop");
    await app.run(({ state: { socket } }) => socket.send("private") && socket.close());
    // The bindings of sockets that are over are swept four times a second.
    const sweptAt = Date.now() + 600;
    await until(() => Date.now() > sweptAt);
    await app.run(({ state }) => state.web.closeSessionsOf("ann"));
    expect(await app.next("close")).to.equal(1008);

    const { secret } = await openByHand(app.url, undefined, await logIn("bob"));
    await openByHand(app.url, secret, await logIn("cat"));
    await app.run(({ state }) => state.web.closeSessionsOf("cat"));
    expect(await app.next("close")).to.equal(1008);
  });

  it("is dropped, and not ended, by a short pingTimeoutMs", async () => {
    const options = { webSocket: { pingIntervalMs: 100, pingTimeoutMs: 100 } };
    const { app, line } = await start("WebSocketClient", { options });
    line.stall();
    expect(await app.next("socket")).to.equal("drop");
    line.flow();
    expect(await app.next("socket")).to.equal("resume");
  });

  it("counts a flood of acknowledgements towards its rate limit", async () => {
    const options = { webSocket: { maxMessagesPerSecond: 10 } };
    const app = await startWeb(resumingHooks, { options });
    const ws = await openByHand(app.url);
    for (let sent = 0; sent < 2000; sent++) ws.send(ack(0));
    expect(await app.next("error")).to.include({ code: "LW_RATE_LIMITED" });
  });

  it("ends the absent socket that keeps the most, over maxAbsentBytes", async () => {
    const options = { webSocket: { maxAbsentBytes: 100_000 } };
    const app = await startWeb(resumingHooks, { options });
    const [small, large] = [await openByHand(app.url), await openByHand(app.url)];
    for (const each of [small, large]) each.terminate();
    await app.events("socket").take(2);
    await app.run(({ state }) => {
      state.web.webSockets[1].send("x".repeat(60_000));
      state.web.webSockets[0].send("x".repeat(40_000));
    });
    expect((await app.next("error")).message).to.include("maxAbsentBytes");
    expect((await app.next("socket"))[2][0]).to.have.length(60_000);
    await expectRefusal(app.url, large.secret);
    expect(await openByHand(app.url, small.secret)).to.have.property("welcome");
  });

  it("is ended by unhost while it is dropped", async () => {
    const app = await startWeb(resumingHooks);
    (await openByHand(app.url)).terminate();
    await app.next("socket");
    await app.run(({ state }) => state.web.unhost());
    expect(await app.next("socket")).to.deep.equal([1001, "", []]);
  });

  it("gives a client without the subprotocol an ordinary socket", async () => {
    const app = await startWeb(resumingHooks);
    const ws = await openWebSocket(app.url);
    ws.send("plain");
    expect(await ws.messages.next()).to.equal("plain");
    ws.terminate();
    expect(await app.next("socket")).to.deep.equal([1006, "", []]);
  });

  it("runs onDrain while other messages keep flowing", async () => {
    const { app, client } = await start("WebSocketClient", { options: { highWaterBytes: 1000 } });
    await app.run(({ state: { socket } }) => {
      let left = 2000;
      const fill = () => {
        while (left > 0 && (left--, socket.send("x".repeat(100))));
      };
      socket.onDrain(fill);
      fill();
    });
    await client.messages.take(2000);
  });

  const piece = Buffer.alloc(8193, 3);
  const VIOLATIONS = {
    "a text message": ["hello"],
    "an empty frame": [Buffer.alloc(0)],
    "an unknown kind": [Buffer.of(9)],
    "a padded count": [Buffer.concat([ack(0), Buffer.of(0)])],
    "a short count": [Buffer.of(4, 0)],
    "a count of more than was sent": [ack(1)],
    "a short piece": [Buffer.of(3, 1)],
    "text that is not UTF-8": [Buffer.of(1, 0xff)],
    "a close code that nobody may send": [Buffer.from("06000000000000000003ee", "hex")],
    "a frame that is too long": [Buffer.alloc(8194, 2)],
    "pieces beyond maxMessageBytes": [piece, piece, piece],
  };
  for (const [name, frames] of Object.entries(VIOLATIONS)) {
    it(`ends for good at ${name}`, async () => {
      const options = { webSocket: { maxMessageBytes: 20_000 } };
      const app = await startWeb(resumingHooks, { options });
      const ws = await openByHand(app.url);
      for (const frame of frames) ws.send(frame);
      expect((await app.next("error")).code).to.match(/^LW_(BAD_WEBSOCKET|MESSAGE_TOO_LARGE)$/);
      expect(await app.next("socket")).to.deep.equal([1006, "", []]);
      await expectRefusal(app.url, ws.secret);
    });
  }

  describe("in Chromium", () => {
    async function openGame(browser) {
      const app = await startWeb(resumingHooks, { options: { webSocket: { origins: "*" } } });
      const line = await startBadLine(app.port);
      await app.run(
        ({ state }, { file, port }) => {
          const script = `import { ResumableSocket } from "/client.js";
            window.seen = [];
            window.socket = new ResumableSocket("ws://127.0.0.1:${port}/");
            for (const name of ["Connect", "Drop", "Resume", "Close", "Message"])
              socket["on" + name]((value) => seen.push(value ?? name));`;
          state.web.onGet((request) => {
            if (request.path === "/client.js") return request.writeFile(new URL(file));
            const page = request.path === "/" ? `<script type="module">${script}</script>` : "Away";
            request.setMimeType("text/html").write(page);
          });
        },
        { file: import.meta.resolve("lacewing-ts/browser"), port: line.port },
      );
      const page = await openPage(await browser.newContext(), app.url);
      const seen = (count) =>
        until(() => page.evaluate((n) => globalThis.seen?.length >= n && globalThis.seen, count));
      await seen(1);
      return { app, line, page, seen };
    }

    it("comes back from a silent line, and leaves with its page", async function () {
      const { app, line, page, seen } = await openGame(await launchBrowser(this));
      line.stall();
      await page.evaluate(() => globalThis.socket.send("typed in the tunnel"));
      await seen(2);
      line.flow();
      expect(await seen(4)).to.deep.equal(["Connect", "Drop", "Resume", "typed in the tunnel"]);
      await page.reload();
      expect((await app.events("socket").take(3))[2][0]).to.equal(1001);
    });

    it("lets go in the back/forward cache, and resumes on Back", async function () {
      const { app, page, seen } = await openGame(await launchBrowserWithPageCache(this));
      await page.goto(`${app.url}/away`);
      expect(await app.next("socket")).to.equal("drop");
      await send(app, "meanwhile");
      await page.goBack({ waitUntil: "commit" });
      expect(await seen(4)).to.deep.equal(["Connect", "Drop", "Resume", "meanwhile"]);
    });
  });
});
