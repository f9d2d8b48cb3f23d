import { writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { Client, Server, ThreadPool, Timer, Udp, Webserver, WebSocketClient } from "lacewing-ts";
import { RelayClient, RelayServer } from "lacewing-ts/relay";
import { scratchFolder } from "../support/cleanup.js";
import { realWorld, simulatedWorld } from "./support/worlds.js";

const MiB = 1024 * 1024;
const WORLDS = { real: realWorld, simulated: simulatedWorld };
const JOB = new URL("support/job.js", import.meta.url);

for (const [kind, createWorld] of Object.entries(WORLDS)) {
  describe(`On ${kind} sockets,`, () => {
    let world, pump, other, host, log;
    const note = (entry) => void log.push(entry);
    const logged = (count) => world.until(() => log.length >= count);
    const anyPort = () => ({ localPort: 0, ...(kind === "real" && { localAddress: host }) });
    const urlOf = (web, scheme = "http") => `${scheme}://${host}:${web.port}/`;

    beforeEach(() => {
      world = createWorld();
      pump = world.turned("server");
      other = world.turned("ann");
      host = world.address("server");
      log = [];
    });
    afterEach(() => world.close());

    describe("a Server", () => {
      it("exchanges framed messages with a Client, and both hear of the end", async () => {
        const server = new Server(pump, { framing: "length" }).host(anyPort());
        server.onData((peer, data) => peer.write(`${data}!`)).onDisconnect(() => note("left"));
        const client = new Client(other, { framing: "length" });
        client.onData((data) => (note(String(data)), log.length === 2 && client.close()));
        client.connect(host, server.port).write("a");
        client.write("b");
        await logged(3);
        expect(log).to.deep.equal(["a!", "b!", "left"]);
      });

      it("throws at once for a taken port, which is free right after unhost", () => {
        const first = new Server(pump).host(anyPort());
        const place = { ...anyPort(), localPort: first.port };
        expect(() => new Server(pump).host(place)).to.throw(/the port is taken/);
        first.unhost();
        expect(new Server(pump).host(place).port).to.equal(place.localPort);
      });

      it("refuses a Client once it has stopped hosting", async () => {
        const server = new Server(pump).host(anyPort());
        const { port } = server;
        server.unhost();
        new Client(other).onError((error) => note(error.code)).connect(host, port);
        await logged(1);
        expect(log).to.deep.equal(["ECONNREFUSED"]);
      });

      it("holds a writer back while it is paused, and then gets every byte", async () => {
        let peer;
        let received = 0;
        const server = new Server(pump).host(anyPort());
        server.onConnect((given) => (peer = given).pause());
        server.onData((_, data) => (received += data.length));
        const client = new Client(other).onDrain(() => note("drained"));
        expect(client.connect(host, server.port).write(Buffer.alloc(24 * MiB))).to.equal(false);
        await world.pass(200);
        expect(client.queued).to.be.above(0);
        expect(log).to.deep.equal([]);
        peer.resume();
        await world.until(() => received === 24 * MiB && log.length === 1);
      });

      it("drops an idle client, and refuses one beyond maxConnections", async () => {
        const server = new Server(pump, { idleTimeoutMs: 400, maxConnections: 1 }).host(anyPort());
        server.onError((error) => note(error.code));
        const dial = (name) =>
          new Client(other).onDisconnect(() => note(name)).connect(host, server.port);
        dial("first");
        await world.pass(50);
        dial("second");
        await world.until(() => log.includes("first"));
        expect(log).to.include("LW_TOO_MANY_CONNECTIONS");
        expect(log.indexOf("second")).to.be.within(0, log.indexOf("first"));
      });

      it("sends what is queued when it closes, and when its pump does", async () => {
        for (const end of [(server) => server.close(), () => pump.close()]) {
          let received = 0;
          const server = new Server(pump).host(anyPort());
          server.onConnect((peer) => (peer.write(Buffer.alloc(2 * MiB)), void end(server)));
          const client = new Client(other).onData((data) => (received += data.length));
          client.onDisconnect(() => note(received)).connect(host, server.port);
          await logged(1);
          expect(log.pop()).to.equal(2 * MiB);
        }
      });

      it("loses nothing while its pump's backlog is full", async () => {
        let received = 0;
        const small = world.turned("server", { maxBacklogBytes: 64 * 1024 });
        const server = new Server(small).host(anyPort());
        server.onData((_, data) => (received += data.length));
        const client = new Client(world.turned("bo", { maxBacklogBytes: 4096 }));
        client.connect(host, server.port);
        for (let count = 0; count < 512; count++) client.write(Buffer.alloc(4096));
        await world.until(() => received === 2 * MiB);
      });
    });

    it("a Udp answers a datagram, and reports one that is too large", async () => {
      const server = new Udp(pump).host(anyPort());
      server.onData((from, data) => server.send(from, `${data}!`));
      const client = new Udp(other).host({ localPort: 0 });
      client.onData((_, data) => note(String(data))).onError((error) => note(error.code));
      client.send(`${host}:${server.port}`, "a");
      await logged(1);
      client.send(`${host}:${server.port}`, Buffer.alloc(65_520));
      await logged(2);
      expect(log).to.deep.equal(["a!", "EMSGSIZE"]);
    });

    describe("a Webserver", () => {
      it("keeps a session until it has been idle for too long", async () => {
        const web = new Webserver(pump, { session: { idleTimeoutMs: 600 } }).host(anyPort());
        web.onPost((request) => void request.session.set("user", request.POST("name")));
        web.onGet((request) => void request.write(request.session.get("user") ?? "nobody"));
        const body = new URLSearchParams({ name: "ann" });
        const login = await world.fetch(urlOf(web), { method: "POST", body });
        const headers = { cookie: login.headers.get("set-cookie").split(";")[0] };
        const user = async () => (await world.fetch(urlOf(web), { headers })).text();
        expect(await user()).to.equal("ann");
        await world.pass(900);
        expect(await user()).to.equal("nobody");
      });

      it("holds a long poll and an event stream until a publish", async () => {
        const web = new Webserver(pump).host(anyPort());
        const chat = web.channel("chat");
        web.onGet((request) => (chat.subscribe(request), note("subscribed")));
        const { cursor } = await (await world.fetch(`${urlOf(web)}`)).json();
        const poll = world.fetch(`${urlOf(web)}?cursor=${cursor}`);
        const stream = world.fetch(urlOf(web), { headers: { accept: "text/event-stream" } });
        await logged(3);
        chat.publish("hello");
        expect(await (await poll).text()).to.include("hello");
        let text = "";
        for await (const chunk of (await stream).body) {
          if ((text += Buffer.from(chunk)).includes("hello")) break;
        }
        expect(text).to.include("hello");
      });

      it("refuses a large body, and a head that comes too slowly", async () => {
        const web = new Webserver(pump, { maxBodyBytes: 10, headTimeoutMs: 200 }).host(anyPort());
        web.onPost(() => note("hook")).onError(() => undefined);
        const reply = await world.fetch(urlOf(web), { method: "POST", body: "x".repeat(11) });
        expect(reply.status).to.equal(413);
        const client = new Client(other).onData((data) => note(String(data).slice(0, 12)));
        client.connect(host, web.port).write("GET / HT");
        await logged(1);
        expect(log[0]).to.equal("HTTP/1.1 408");
      });

      it("serves and compresses a file", async () => {
        const folder = scratchFolder();
        const page = "<p>Hello</p>".repeat(20_000);
        writeFileSync(join(folder, "page.html"), page);
        const web = new Webserver(pump, { compress: true }).host(anyPort());
        web.serveFiles("/", folder);
        const headers = { "accept-encoding": "gzip" };
        const reply = await world.fetch(`${urlOf(web)}page.html`, { headers });
        const bytes = Buffer.from(await reply.arrayBuffer());
        expect(reply.headers.get("content-encoding")).to.equal("gzip");
        expect(String(kind === "real" ? bytes : gunzipSync(bytes))).to.equal(page);
      });

      it("takes an upload", async () => {
        const web = new Webserver(pump, { tempFolder: scratchFolder() }).host(anyPort());
        web.onUploadStart((_, upload) => void upload.setAutosave());
        web.onUploadPost(async (request, [upload]) => {
          request.write(await readFile(upload.autosaveFilename));
        });
        const body = new FormData();
        body.set("map", new Blob(["walls"]), "map.txt");
        const reply = await world.fetch(urlOf(web), { method: "POST", body });
        expect(await reply.text()).to.equal("walls");
      });

      it("runs a hook that awaits a pool and returns a Response, also by inject", async () => {
        const pool = new ThreadPool(pump, JOB);
        const web = new Webserver(pump).host(anyPort());
        web.onGet(async () => Response.json(await pool.run({ value: 2 })));
        expect(await (await world.fetch(urlOf(web))).json()).to.equal(4);
        expect(await (await web.inject("/")).json()).to.equal(4);
        await web.close();
        expect(web.closed).to.equal(true);
      });
    });

    describe("a WebSocket", () => {
      it("echoes, and passes a closing code on", async () => {
        const web = new Webserver(pump).host(anyPort());
        web.onWebSocket((request) => {
          const socket = request.acceptWebSocket();
          socket.onMessage((message) => (socket.send(message), socket.close(4000, "bye")));
        });
        const client = new WebSocketClient(other).connect(urlOf(web, "ws"));
        client.onMessage(note).onClose(note).send("hello");
        await logged(2);
        expect(log).to.deep.equal(["hello", 4000]);
      });

      it("sends only the newest state to a reader that is behind", async () => {
        let socket;
        const web = new Webserver(pump).host(anyPort());
        web.onWebSocket((request) => void (socket = request.acceptWebSocket()));
        const client = new WebSocketClient(other).connect(urlOf(web, "ws"));
        client.onMessage((message) => note(message[0])).pause();
        await world.until(() => socket !== undefined);
        for (let state = 1; state <= 60; state++) {
          socket.sendLatest(Buffer.alloc(MiB, state));
          await world.pass(2);
        }
        client.resume();
        await world.until(() => log.at(-1) === 60);
        expect(log.length).to.be.below(60);
      });

      it("resumes after its connection is cut, and loses nothing", async () => {
        const web = new Webserver(pump).host(anyPort());
        web.onWebSocket((request) => {
          const socket = request.acceptWebSocket({ resumeMs: 5000 });
          socket.onMessage((message) => socket.send(message));
        });
        const proxy = new Server(pump).host(anyPort());
        const onward = new Map();
        proxy.onConnect((peer) => {
          const client = new Client(pump).onData((data) => peer.write(data));
          onward.set(peer, client.connect(host, web.port));
        });
        proxy.onData((peer, data) => onward.get(peer).write(data));
        proxy.onDisconnect((peer) => onward.get(peer).close());
        const client = new WebSocketClient(other).connect(urlOf(proxy, "ws"), { resume: true });
        client.onMessage(note).onResume(() => note("resumed"));
        client.send("a");
        await logged(1);
        for (const peer of onward.keys()) peer.disconnect();
        client.send("b");
        await logged(3);
        expect(log).to.deep.equal(["a", "resumed", "b"]);
      });

      it("is closed for a message over the limit", async () => {
        const web = new Webserver(pump, { webSocket: { maxMessageBytes: 4 } });
        web.host(anyPort()).onError((error) => note(error.code));
        web.onWebSocket((request) => void request.acceptWebSocket());
        new WebSocketClient(other).connect(urlOf(web, "ws")).onClose(note).send("hello");
        await logged(2);
        expect(log).to.have.members(["LW_MESSAGE_TOO_LARGE", 1009]);
      });
    });

    it("a relay passes on a message by TCP and a blast by UDP", async () => {
      const relay = new RelayServer(pump).host(anyPort());
      const ann = new RelayClient(other).onJoin(() => note("joined"));
      ann.onChannelMessage((peer, message) => note(`${peer.name} ${message.value}`));
      ann.connect(host, relay.port).setName("Ann").join("lobby");
      await logged(1);
      const bo = new RelayClient(world.turned("bo"));
      bo.onJoin((channel) => (channel.send(0, "sent"), channel.blast(0, "blasted")));
      bo.connect(host, relay.port).setName("Bo").join("lobby");
      await logged(3);
      expect(log).to.have.members(["joined", "Bo sent", "Bo blasted"]);
    });

    it("steps keep their pace, with a Timer's hooks between bodies that await", async () => {
      const game = world.pump("game");
      let isInBody = false;
      new Timer(game).onTick(() => note(isInBody)).start(30);
      const began = game.now;
      void (async () => {
        for await (const { index } of game.steps({ hz: 50 })) {
          isInBody = true;
          await readFile(JOB);
          isInBody = false;
          if (index === 10) game.close();
        }
      })();
      await world.until(() => game.closed);
      expect(game.now - began).to.be.at.least(200);
      expect(log).to.include(false).and.not.include(true);
    });

    it("startSleepyTicking asks for a tick when there is work", async () => {
      const sleepy = world.pump("game");
      sleepy.startSleepyTicking(() => sleepy.tick());
      new Timer(sleepy).onTick(note).start(10);
      await logged(3);
    });
  });
}
