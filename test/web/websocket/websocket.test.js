import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { MODES, startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { ask, connectHttp2, localCertificate, startSecureWeb } from "../../support/https.js";
import { run } from "../../support/processes.js";
import { requireProgram } from "../../support/programs.js";
import { exchange, RawClient } from "../../support/sockets.js";
import { echoHooks, frame, handshake, openRaw, openWebSocket } from "../../support/websocket.js";

function holdHooks(web, { state, emit }) {
  web.onWebSocket((request) => emit("held", (state.held = request.hold()).url));
  web.onDisconnect(() => emit("disconnect"));
}

function acceptHeld({ state, emit }) {
  const socket = state.held.acceptWebSocket();
  socket.onMessage((message) => emit("message", message)).onClose((code) => emit("close", code));
  socket.send("welcome");
}

describe("A WebSocket's handshake", () => {
  it("leaves curl's offer of h2c an ordinary request", async function () {
    const curl = requireProgram(this, "curl");
    const app = await startWeb((web) => {
      web.onWebSocket((request) => request.acceptWebSocket());
      web.onGet((request) =>
        request.write(`GET ${request.GET("a")} ${request.header("upgrade")};`),
      );
      web.onPost((request) => request.write(`POST ${request.POST("a")};`));
    });
    const twice = (...args) =>
      run(curl, [
        "-sS",
        "--noproxy",
        "*",
        "--http2",
        ...args,
        `${app.url}/?a=2`,
        `${app.url}/?a=3`,
      ]);
    expect(await twice()).to.equal("GET 2 h2c;GET 3 h2c;");
    expect(await twice("-d", "a=1")).to.equal("POST 1;POST 1;");
    expect(await twice("-d", "a=1", "-H", "Transfer-Encoding: chunked")).to.equal("POST 1;POST 1;");
  });

  it("shows cookies and session to the hook, and refuses foreign origins", async () => {
    const options = { webSocket: { origins: ["https://friend.example"] } };
    const app = await startWeb(
      (web) => {
        web.onGet((request) => request.session.set("user", "zoe"));
        web.onWebSocket((request) => {
          const user = request.session.get("user");
          if (user === undefined) request.status(401).write("Log in first.");
          else request.acceptWebSocket().send(`${user} ${request.cookie("theme")}`);
        });
      },
      { options },
    );
    const Cookie = `${(await app.fetch("/")).headers.get("set-cookie").split(";")[0]}; theme=dark`;
    for (const origin of [undefined, app.url, "https://friend.example"]) {
      const ws = await openWebSocket(app.url, { origin, headers: { Cookie } });
      expect(await ws.messages.next()).to.equal("zoe dark");
    }
    expect(await exchange(app.port, handshake())).to.include({
      status: 401,
      text: "Log in first.",
    });
    for (const Origin of ["https://other.example", "null", "http://test:81"]) {
      expect((await exchange(app.port, handshake("/", { Cookie, Origin }))).status).to.equal(403);
      expect((await app.next("error")).code).to.equal("LW_FOREIGN_ORIGIN");
    }
  });

  it("works over TLS beside HTTP/2", async () => {
    const app = await startSecureWeb(echoHooks);
    const session = await connectHttp2(app);
    const ws = await openWebSocket(app.secureUrl, { ca: localCertificate().cert });
    expect(await app.next("open")).to.equal(true);
    const message = randomBytes(3_000_000);
    ws.send(message);
    expect((await ask(session, "/")).status).to.equal(404);
    expect(message.equals(await ws.messages.next())).to.equal(true);
  });

  it("chooses a subprotocol from those offered, or none", async () => {
    const app = await startWeb((web, { emit }) => {
      web.onWebSocket((request) => {
        const socket = request.acceptWebSocket({ protocol: request.GET("choose") });
        emit("open", [request.webSocketProtocols, socket.protocol ?? "none"]);
      });
    });
    const ws = await openWebSocket(`${app.url}/?choose=v1`, { protocols: ["v2", "v1"] });
    expect([ws.protocol, await app.next("open")]).to.deep.equal(["v1", [["v2", "v1"], "v1"]]);
    const offer = { "Sec-WebSocket-Protocol": "v2" };
    const { headers } = await exchange(app.port, handshake("/", offer));
    expect(headers).to.not.have.property("sec-websocket-protocol");
    expect((await exchange(app.port, handshake("/?choose=v1", offer))).status).to.equal(500);
    expect((await app.next("error")).code).to.equal("LW_INVALID_ARGUMENT");
  });

  it("is refused before the hook when it is malformed", async () => {
    const app = await startWeb(echoHooks);
    for (const [name, value, status] of [
      ["Version", "8", 426],
      ["Key", "short", 400],
      ["Key", `${"_".repeat(22)}==`, 400],
      ["Protocol", "a b", 400],
      ["Protocol", "a, a", 400],
      ["Protocol", "a,", 400],
    ]) {
      const client = await RawClient.connect(app.port);
      client.write(handshake("/", { [`Sec-WebSocket-${name}`]: value }));
      expect((await client.readReply()).status, value).to.equal(status);
      await client.readToEnd();
      expect((await app.next("error")).code).to.equal("LW_BAD_WEBSOCKET");
    }
    expect(app.events("open").all).to.deep.equal([]);
  });

  it("gets 403 from a silent hook, 500 from one that throws, and 404 from none", async () => {
    const app = await startWeb(() => {});
    expect((await exchange(app.port, handshake())).status).to.equal(404);
    await app.run(({ state }) => {
      state.web.onWebSocket((request) => {
        if (request.url === "throw") throw new Error("secret");
      });
    });
    expect((await exchange(app.port, handshake())).status).to.equal(403);
    const reply = await exchange(app.port, handshake("/throw"));
    expect(reply).to.include({ status: 500, text: "Internal Server Error\n" });
    expect((await app.next("error")).message).to.equal("secret");
  });

  it("can be refused with a long file", async () => {
    const argument = join(scratchFolder(), "refusal.bin");
    writeFileSync(argument, Buffer.alloc(8_000_000));
    const app = await startWeb(
      (web, _, path) => web.onWebSocket((request) => request.writeFile(path)),
      { argument },
    );
    const { status, body } = await exchange(app.port, handshake());
    expect([status, body.length]).to.deep.equal([403, 8_000_000]);
  });

  it("carries cookies, headers and a new session on the 101", async () => {
    const app = await startWeb((web) => {
      web.onGet((request) => request.write(request.session.get("user")));
      web.onWebSocket((request) => {
        request.session.set("user", "zoe");
        request.setCookie("a", "1").setHeader("X-Name", "Zoë").acceptWebSocket();
      });
    });
    const { headers } = await openWebSocket(app.url);
    const [plain, session] = headers["set-cookie"].map((line) => line.split(";")[0]);
    expect([plain, headers["x-name"]]).to.deep.equal(["a=1", "Zoë"]);
    expect(await app.text("/", { headers: { Cookie: session } })).to.equal("zoe");
  });

  it("can be held and then accepted, and keeps what came with it and after it", async () => {
    const app = await startWeb(holdHooks);
    const client = await RawClient.connect(app.port);
    client.write(Buffer.concat([Buffer.from(handshake()), frame(0x81, "with")]));
    await app.next("held");
    client.write(frame(0x81, "after"));
    await app.run(acceptHeld);
    expect((await client.readReply()).status).to.equal(101);
    expect(`${(await client.read(9)).subarray(2)}`).to.equal("welcome");
    expect(await app.events("message").take(2)).to.deep.equal(["with", "after"]);
  });

  for (const how of ["end", "resetAndDestroy"]) {
    it(`gives a socket that closes at once when the client has left by ${how}()`, async () => {
      const app = await startWeb(holdHooks);
      const client = (await RawClient.connect(app.port)).write(handshake());
      await app.next("held");
      client.socket[how]();
      await app.next("disconnect");
      await app.run(acceptHeld);
      expect(await app.next("close")).to.equal(1006);
      expect(await app.run(({ state }) => state.web.webSockets.length)).to.equal(0);
    });

    it(`does so too when the application has yet to hear of the ${how}()`, async () => {
      const app = await startWeb(holdHooks);
      const client = (await RawClient.connect(app.port)).write(handshake());
      await app.next("held");
      await app.setTicking(false);
      client.socket[how]();
      await app.run(acceptHeld);
      await app.setTicking(true);
      expect(await app.next("close")).to.equal(1006);
    });
  }

  it("cannot be made of an ordinary request", async () => {
    const app = await startWeb((web) => web.onGet((request) => request.acceptWebSocket()));
    expect((await app.fetch("/")).status).to.equal(500);
    expect((await app.next("error")).code).to.equal("LW_NOT_WEBSOCKET");
  });
});

describe("A server's WebSocket", () => {
  for (const mode of MODES) {
    it(`echoes text and bytes in order, and hears the goodbye (${mode})`, async () => {
      const app = await startWeb(echoHooks, { mode });
      const ws = await openWebSocket(app.url);
      const sized = [0, 125, 126, 65_535, 65_536].map((size) => randomBytes(size));
      const messages = ["", "\ufeffgröße 履歴 🙂", ...sized, "last"];
      for (const message of messages) ws.send(message);
      expect(await ws.messages.take(messages.length)).to.deep.equal(messages);
      ws.close(4001, "adiós");
      expect(await app.next("close")).to.deep.equal([4001, "adiós"]);
      expect(app.stderr).to.equal("");
    });
  }

  it("closes after what is queued with its code, or at once with none", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url);
    const late = await app.run(({ state: { socket } }) => {
      socket.send("bye");
      socket.close(4002, "done");
      return [socket.send("late"), socket.connected];
    });
    expect(late).to.deep.equal([false, false]);
    expect([await ws.closed, ws.messages.all]).to.deep.equal([[4002, "done"], ["bye"]]);
    expect(await app.next("close")).to.deep.equal([4002, "done"]);
    const cut = await openWebSocket(app.url);
    await app.run(({ state }) => state.socket.disconnect());
    expect([(await cut.closed)[0], (await app.next("close"))[0]]).to.deep.equal([1006, 1006]);
    (await openWebSocket(app.url)).close();
    expect(await app.next("close")).to.deep.equal([1005, ""]);
  });

  it("throws at wrong use", async () => {
    const app = await startWeb(echoHooks);
    await openWebSocket(app.url);
    for (const use of [
      "socket.close(1006)",
      "socket.close(1000, 'é'.repeat(62))",
      "socket.send(5)",
      "web.broadcast('a', socket)",
      "web.broadcast('a', [{}])",
    ]) {
      const error = await app.run(`({ state: { web, socket } }) => ${use}`).catch((error) => error);
      expect(error?.code, use).to.equal("LW_INVALID_ARGUMENT");
    }
  });

  it("takes a message of maxMessageBytes, and no more even in fragments", async () => {
    const app = await startWeb(echoHooks, { options: { webSocket: { maxMessageBytes: 1000 } } });
    const ws = await openWebSocket(app.url);
    ws.send("x".repeat(1000));
    expect(await ws.messages.next()).to.have.length(1000);
    ws.send("x".repeat(600), { fin: false });
    ws.send("x".repeat(401));
    expect((await ws.closed)[0]).to.equal(1009);
    expect((await app.next("error")).code).to.equal("LW_MESSAGE_TOO_LARGE");
    await app.next("close");
  });

  it("takes a message in one fragment for each 256 bytes of maxMessageBytes, and names that limit", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url);
    const sendInFragments = (count, text) => {
      for (let sent = 1; sent <= count; sent++) ws.send(text, { fin: sent === count });
    };
    sendInFragments(16_385, "x".repeat(512));
    expect(await ws.messages.next()).to.have.length(16_385 * 512);
    sendInFragments(65_536, "x");
    expect(await ws.messages.next()).to.have.length(65_536);
    sendInFragments(65_537, "x");
    expect((await ws.closed)[0]).to.equal(1008);
    const { code, message } = await app.next("error");
    expect(code).to.equal("LW_MESSAGE_TOO_LARGE");
    expect(message).to.include("over 65536 fragments").and.include("maxMessageBytes");
  });

  it("takes an empty list of subprotocols for none", async () => {
    const app = await startWeb(echoHooks);
    const client = await RawClient.connect(app.port);
    client.write(handshake("/", { "Sec-WebSocket-Protocol": "" }));
    expect((await client.readReply()).status).to.equal(101);
  });

  it("closes on a bad frame, with the code that fits", async () => {
    const app = await startWeb(echoHooks);
    for (const [bytes, code] of [
      [Buffer.from([0x81, 1, 65]), 1002],
      [frame(0x83), 1002],
      [frame(0xc1), 1002],
      [frame(0x80), 1002],
      [frame(0x81, [0xff]), 1007],
    ]) {
      const goodbye = await (await openRaw(app.port)).write(bytes).readToEnd();
      expect([goodbye[0], goodbye.readUInt16BE(2)]).to.deep.equal([0x88, code]);
      expect((await app.next("error")).code).to.equal("LW_BAD_WEBSOCKET");
      await app.next("close");
    }
  });

  it("outlives a hook that throws", async () => {
    const app = await startWeb(echoHooks);
    const ws = await openWebSocket(app.url);
    await app.run(({ state: { socket } }) => {
      socket.onMessage((text) => socket.send(String(JSON.parse(text))));
    });
    ws.send("{");
    ws.send("7");
    expect((await app.next("error")).message).to.include("JSON");
    expect(await ws.messages.next()).to.equal("7");
  });
});
