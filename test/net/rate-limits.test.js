import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Client, Server, Timer, Udp, Webserver, WebSocketClient } from "lacewing-ts";
import { TRANSPORTS, tickUntil } from "../support/floods.js";
import { until } from "../support/mailbox.js";
import { IS_WINDOWS, skip } from "../support/platform.js";
import { createPump, thrownBy } from "../support/pump.js";
import { connectRaw, expectBetween, simulate } from "../support/simulation.js";
import { RawClient } from "../support/sockets.js";
import { startServer } from "../support/tcp.js";
import { frame, startPeer } from "../support/websocket.js";

function start(transport, options) {
  const [pump, heard] = [createPump(), []];
  return { pump, heard, ...TRANSPORTS[transport](pump, (text) => heard.push(text), options) };
}

describe("a rate limit", () => {
  for (const transport of ["WebSocket", "framed TCP"]) {
    for (const [option, rate] of [
      ["maxMessagesPerSecond", 5],
      ["maxBytesPerSecond", 50],
    ]) {
      it(`${option} drops the one that goes over it with no tick, over ${transport}`, async () => {
        const { pump, heard, connect, errors, ends } = start(transport, { [option]: rate });
        const [flooder, other] = [await connect(), await connect()];
        flooder.send("f".repeat(10), 5000);
        if (transport === "WebSocket") {
          expect((await flooder.client.read(4)).readUInt16BE(2)).to.equal(1008);
        } else {
          await flooder.client.readToEnd();
        }
        other.send("o".repeat(10), 9);
        await tickUntil(pump, () => ends.length > 0 && heard.join("").endsWith("o".repeat(90)));
        // A burst is two seconds' worth.
        expect(heard.length - 9).to.be.within(9, 12);
        expect(errors.map(({ code }) => code)).to.eql(["LW_RATE_LIMITED"]);
        expect(errors[0].message).to.include(`${option} (${rate})`);
        expect([ends.length, other.connection.connected]).to.eql([1, true]);
      });
    }

    it(`lets a message through that is larger than a burst, over ${transport}`, async () => {
      const { pump, heard, connect, errors } = start(transport, { maxBytesPerSecond: 10 });
      (await connect()).send("x".repeat(100));
      await tickUntil(pump, () => heard.length > 0);
      expect(errors).to.eql([]);
    });

    it(`does not count what piled up while the application was not reading, over ${transport}`, async () => {
      const game = start(transport, { maxMessagesPerSecond: 5000 });
      const peer = await game.connect();
      // A full window, and then three seconds at four fifths of the rate.
      let sent = 8200;
      peer.send("x", sent);
      for (const began = performance.now(); performance.now() - began < 3500; sent += 400) {
        await sleep(100);
        peer.send("x", 400);
      }
      await tickUntil(game.pump, () => game.heard.length === sent || game.errors.length > 0);
      expect(game.errors).to.eql([]);
    });
  }

  it("does not count what piled up while the process was stopped", async function () {
    if (IS_WINDOWS) skip(this, "Windows has no SIGSTOP");
    const app = await startServer(
      (server, { emit }) => server.onData((_, data) => emit("data", `${data}`)),
      {
        options: { framing: "lines", maxMessagesPerSecond: 20 },
      },
    );
    const client = await app.connect();
    app.child.kill("SIGSTOP");
    await sleep(3000);
    client.write("x\n".repeat(55));
    app.child.kill("SIGCONT");
    await Promise.race([app.events("data").take(55), app.next("error")]);
    expect(app.events("error").all).to.eql([]);
  });

  it("counts a WebSocket's pings", async () => {
    const { pump, connect, errors, ends } = start("WebSocket", { maxMessagesPerSecond: 5 });
    (await connect()).client.write(Buffer.concat(Array(100).fill(frame(0x89))));
    await tickUntil(pump, () => ends.length > 0);
    expect([errors[0].code, ends]).to.eql(["LW_RATE_LIMITED", [1008]]);
  });

  it("counts the bytes of a connection that has no framing", async () => {
    const app = await startServer(undefined, { options: { maxBytesPerSecond: 100_000 } });
    (await app.connect()).write(Buffer.alloc(2e6));
    expect(await app.next("error")).to.include({ code: "LW_RATE_LIMITED" });
    await app.next("disconnect");
  });

  it("holds a WebSocketClient's server to it", async () => {
    const [pump, peer, codes] = [createPump(), await startPeer(), []];
    new WebSocketClient(pump, { maxMessagesPerSecond: 5 })
      .onError(({ code }) => codes.push(code))
      .onClose((code) => codes.push(code))
      .connect(peer.url);
    const socket = await peer.sockets.next();
    for (let count = 0; count < 100; count++) socket.send("x");
    await tickUntil(pump, () => codes.length === 2);
    expect(codes).to.eql(["LW_RATE_LIMITED", 1008]);
  });

  for (const [option, rate] of [
    ["maxMessagesPerSecond", 5],
    ["maxBytesPerSecond", 50],
  ]) {
    it(`${option} drops a UDP sender's excess, and nobody else's`, async () => {
      const { pump, heard, connect } = start("UDP", { [option]: rate });
      const [flooder, other] = [await connect(), await connect()];
      await flooder.send("f".repeat(10), 100);
      await other.send("o".repeat(10), 9);
      await until(() => pump.stats().datagramsReceived + pump.stats().datagramsRefused === 109);
      await tickUntil(pump, () => heard.length === pump.stats().datagramsReceived);
      expect(heard.filter((text) => text[0] === "o")).to.have.length(9);
      expect(heard.length - 9).to.be.within(9, 20);
      // It is heard again once it has slowed down.
      await until(async () => (await flooder.send("again"), pump.tick(), heard.includes("again")));
    });
  }

  it("throws at a value that is no rate", () => {
    const pump = createPump();
    for (const options of [{ maxMessagesPerSecond: 0 }, { maxBytesPerSecond: "1" }]) {
      for (const make of [
        () => new Server(pump, options),
        () => new Udp(pump, options),
        () => new Webserver(pump, { webSocket: options }),
        () => new Client(pump, { receiveTimeoutMs: -1 }),
      ]) {
        expect(thrownBy(make).code).to.equal("LW_INVALID_ARGUMENT");
      }
    }
  });
});

describe("receiveTimeoutMs", () => {
  it("drops a silent client however much it is sent, and not one that talks", async () => {
    const [network, errors, gone] = [simulate(), [], []];
    const pump = network.createPump("server");
    const server = new Server(pump, { receiveTimeoutMs: 600 })
      .onError((error) => errors.push(error))
      .onDisconnect((client) => gone.push(`${client.address}`.split(":")[0]))
      .host(7000);
    new Timer(pump).onTick(() => server.broadcast("x")).start(20);
    const talker = new Client(network.createPump("talker")).onData(() => talker.write("y"));
    talker.connect("server", 7000);
    const silent = connectRaw(network, 7000, "silent");
    await expectBetween(network, 603, 753, () => errors.length > 0);
    await network.advance(6000);
    expect(errors.map(({ code }) => code)).to.eql(["LW_TIMEOUT"]);
    expect(errors[0].message).to.include("receiveTimeoutMs (600 ms)");
    expect([gone, silent.isClosed]).to.eql([[network.addressOf("silent")], true]);
    expect(server.clients.length).to.equal(1);
  });

  it("does not count the time in which the server was not reading", async () => {
    const app = await startServer((server, { emit }) => server.onEnd(() => emit("end")), {
      options: { receiveTimeoutMs: 200 },
    });
    await app.setTicking(false);
    (await RawClient.connect(app.port)).socket.end(Buffer.alloc(5e6));
    await sleep(800);
    await app.setTicking(true);
    await app.next("end");
    expect(app.events("error").all).to.eql([]);
  });

  it("ends a Client whose server is silent", async () => {
    const [network, events] = [simulate(), []];
    new Server(network.createPump("server")).onData(() => {}).host(7000);
    const client = new Client(network.createPump("client"), { receiveTimeoutMs: 200 })
      .onError(({ message }) => events.push(message))
      .onDisconnect(() => events.push("disconnect"));
    client.connect("server", 7000);
    client.write("anybody there?");
    await expectBetween(network, 202, 253, () => events.length > 0);
    expect(events[0]).to.include("receiveTimeoutMs");
    expect(events.slice(1)).to.eql(["disconnect"]);
  });
});
