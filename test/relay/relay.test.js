import { once } from "node:events";
import { createServer } from "node:net";
import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { MODES } from "../support/app.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { afterTest } from "../support/cleanup.js";
import { localCertificate } from "../support/https.js";
import { LOOPBACK, thrownBy } from "../support/pump.js";
import { bytes, frame, listeningClient, runningPump, startRelay } from "../support/relay.js";

const hears = async (client, ...lines) =>
  expect(await client.heard.take(lines.length)).to.deep.equal(lines);

async function member(app, pump, name, channel, { webSocket = false, ...flags } = {}) {
  const client = listeningClient(pump);
  if (webSocket) client.connectWebSocket(app.wsUrl);
  else client.connect("127.0.0.1", app.port);
  await client.setName(name).join(channel, flags).heard.take(3);
  return client;
}

describe("a relay", () => {
  for (const mode of MODES) {
    it(`passes each variant, sent and blasted, between a native client and a WebSocket (${mode})`, async () => {
      const app = await startRelay(
        (relay) =>
          relay.onServerMessage((client, message) => {
            const how = message.blasted ? "blast" : "send";
            (message.subchannel === 9 ? client.channels[0] : client)[how](
              message.subchannel,
              message,
            );
          }),
        { mode },
      );
      const pump = runningPump();
      const ann = await member(app, pump, "Ann", "lobby");
      const wen = await member(app, pump, "Wen", "LOBBY", { webSocket: true });
      expect(wen.heard.all).to.deep.equal(["connect Welcome", "name Wen", "join lobby false Ann"]);
      await hears(ann, "peerJoin Wen");
      for (const [from, to] of [
        [ann, wen],
        [wen, ann],
      ]) {
        for (const [how, heard] of [
          ["send", "sent"],
          ["blast", "blasted"],
        ]) {
          for (const value of ["é", -7, Uint8Array.of(1, 2)]) {
            from.channels[0][how](1, value);
            from.channels[0].peers[0][how](255, value);
            await hears(
              to,
              `channel ${from.name} ${heard} 1:${value}`,
              `peer ${from.name} ${heard} 255:${value}`,
            );
            from[how](3, value);
            await hears(from, `server ${heard} 3:${value}`);
          }
          from[how](9, "all");
          for (const one of [from, to]) await hears(one, `server lobby ${heard} 9:all`);
        }
      }
    });
  }

  it("keeps masters, hidden and auto-close channels, renames and the lowest free id", async () => {
    const [app, pump] = [await startRelay(), runningPump()];
    const ann = await member(app, pump, "Ann", "open");
    const bob = await member(app, pump, "Bob", "secret", { hidden: true, autoClose: true });
    await hears(
      ann.join("secret").join("open"),
      "join secret false Bob",
      "denied join open You are already on this channel.",
    );
    await hears(
      bob.join("open").listChannels(),
      "peerJoin Ann",
      "join open false Ann",
      "list open=2",
    );
    await hears(ann.setName("ANN"), "peerJoin Bob", "name ANN");
    await hears(bob, "peerChange Ann ANN", "peerChange Ann ANN");
    bob.channels[0].leave();
    await Promise.all([hears(bob, "leave secret"), hears(ann, "leave secret")]);
    ann.close();
    await Promise.all([hears(ann, "disconnect"), hears(bob, "peerLeave ANN")]);
    await ann
      .connect("127.0.0.1", app.port, { udp: false })
      .setName("Ann")
      .join("open")
      .heard.take(2);
    await hears(ann, "join open false Bob");
    expect([ann.id, bob.id, ann.channels[0].peers[0].isMaster]).to.deep.equal([0, 1, false]);
  });

  it("lets hooks deny with a reason, now or later, and drop messages; nothing overtakes a held request", async () => {
    const app = await startRelay((relay, { state, emit }) => {
      relay.onNameRequest((client, name, decision) => {
        if (name === "root") decision.deny("Reserved.");
        if (name === "bug") JSON.parse("{");
        if (name === "slow") emit("held", !(state.decision = decision.hold()));
      });
      relay.onJoinRequest(
        (client, name, decision) => name === "vip" && decision.deny("Members only."),
      );
      relay.onLeaveRequest((client, channel, decision) => decision.deny("Stay."));
      relay
        .onChannelMessage((client, channel, { value }) => value !== "rude")
        .onPeerMessage(() => false);
    });
    const pump = runningPump();
    const [ann, bob] = [await member(app, pump, "Ann", "a"), await member(app, pump, "Bob", "a")];
    await hears(
      bob.setName("root").setName("bug").join("vip"),
      "denied name root Reserved.",
      "denied name bug The server refused.",
      "denied join vip Members only.",
    );
    expect((await app.next("error")).message).to.include("JSON");
    bob.setName("slow").channels[0].leave();
    bob.channels[0].peers[0].send(0, "psst");
    for (const text of ["rude", "polite"]) bob.channels[0].send(0, text);
    await app.next("held");
    await app.run(({ state }) => state.decision.allow());
    await hears(bob, "name slow", "denied leave a Stay.");
    await hears(ann, "peerJoin Bob", "peerChange Bob slow", "channel slow sent 0:polite");

    await app.run(
      ({ state }) => void state.relay.onConnectRequest((_, decision) => decision.deny("Full.")),
    );
    await hears(
      listeningClient(pump).connectWebSocket(app.wsUrl),
      "denied connect Full.",
      "disconnect",
    );
  });

  it("can remove a member, close a channel and kick, and tells its hooks of each in order", async () => {
    const app = await startRelay((relay, { emit }) => {
      for (const hook of ["onConnect", "onName", "onJoin", "onLeave", "onDisconnect"]) {
        relay[hook](
          (client, channel) =>
            client.id === 0 && emit("story", `${hook} ${channel?.name ?? ""}`.trim()),
        );
      }
    });
    const pump = runningPump();
    const [ann, bob] = [await member(app, pump, "Ann", "a"), await member(app, pump, "Bob", "a")];
    await app.run(({ state: { relay } }) => {
      const [channel] = relay.channels;
      channel.remove(channel.master);
      channel.close();
      relay.clients[0].kick("Bye.");
    });
    await hears(ann, "peerJoin Bob", "leave a", "server sent 0:Bye.", "disconnect");
    await hears(bob, "peerLeave Ann", "leave a");
    expect(await app.events("story").take(5)).to.deep.equal([
      "onConnect",
      "onName",
      "onJoin a",
      "onLeave a",
      "onDisconnect",
    ]);
    await app.run(({ state }) => void state.relay.close());
    await hears(bob, "disconnect");
  });

  it("shares a webserver's port, and spaces frames out when asked", async () => {
    const pump = runningPump();
    const web = new Webserver(pump).onGet((request) => request.write("game")).host(LOOPBACK);
    new RelayServer(pump).attach(web);
    const began = performance.now();
    const client = listeningClient(pump).connectWebSocket(`ws://127.0.0.1:${web.port}/x`, {
      frameGapMs: 40,
    });
    await hears(client.setName("a").setName("b"), "connect Welcome", "name a", "name b");
    expect(performance.now() - began).to.be.above(80);
    expect(await (await fetch(`http://127.0.0.1:${web.port}`)).text()).to.equal("game");
  });

  it("puts a native client and Chromium, on wss://, in one channel", async function () {
    const browser = await launchBrowser(this, ["--ignore-certificate-errors"]);
    const app = await startRelay();
    const port = await app.run(({ state }, certificate) => {
      return state.relay
        .loadCertificate(certificate)
        .hostWebSocketSecure({ localPort: 0, localAddress: "127.0.0.1" }).webSocketPortSecure;
    }, localCertificate());
    const pump = runningPump();
    const site = new Webserver(pump).host(LOOPBACK).onGet((request) => {
      if (request.url === "relay.js")
        return request.writeFile(new URL(import.meta.resolve("lacewing-ts/relay/browser")));
      request.setMimeType("text/html").write(`<link rel="icon" href="data:,"><script type="module">
        import { RelayClient } from "./relay.js";
        new RelayClient()
          .onChannelMessage((peer, { value, blasted }) => peer[blasted ? "blast" : "send"](2, peer.name + value))
          .connectWebSocket("wss://127.0.0.1:${port}/").setName("Page").join("arena");
      </script>`);
    });
    const ann = await member(app, pump, "Ann", "arena");
    const page = await openPage(browser, `http://127.0.0.1:${site.port}/`);
    await hears(ann, "peerJoin Page");
    ann.channels[0].send(1, 42);
    await hears(ann, "peer Page sent 2:Ann42");
    ann.channels[0].blast(1, "é");
    await hears(ann, "peer Page blasted 2:Anné");
    expect(page.problems).to.deep.equal([]);
  });
});

describe("RelayClient", () => {
  it("says why it could not connect", async () => {
    const pump = runningPump();
    const withoutUdp = createServer((socket) =>
      socket
        .on("error", () => {})
        .resume()
        .write(frame(bytes("0000010000"))),
    ).listen(0, "127.0.0.1");
    afterTest(() => withoutUdp.close());
    await once(withoutUdp, "listening");
    const { port } = withoutUdp.address();
    const client = listeningClient(pump).connect("127.0.0.1", port, { timeoutMs: 300 });
    await hears(client, "error LW_TIMEOUT", "disconnect");
    await new Promise((resolve) => withoutUdp.close(resolve));
    await hears(client.connect("127.0.0.1", port), "error ECONNREFUSED", "disconnect");
  });

  it("keeps only so much of what a server says while UDP is silent", async () => {
    const message = frame(bytes("1000", Buffer.alloc(60_000)));
    const talkative = createServer((socket) => {
      socket
        .on("error", () => {})
        .resume()
        .write(frame(bytes("0000010000")));
      for (let count = 0; count < 700; count++) socket.write(message);
    }).listen(0, "127.0.0.1");
    afterTest(() => talkative.close());
    await once(talkative, "listening");
    const client = listeningClient().connect("127.0.0.1", talkative.address().port);
    expect(await client.heard.take(2)).to.have.members(["error LW_BACKLOG_FULL", "disconnect"]);
  });

  it("gives up in a page on a server that does not accept", async function () {
    const browser = await launchBrowser(this);
    const pump = runningPump();
    const relay = new RelayServer(pump).hostWebSocket(LOOPBACK);
    relay.onConnectRequest((client, decision) => void decision.hold());
    const site = new Webserver(pump).host(LOOPBACK).onGet((request) => {
      if (request.url === "relay.js")
        request.writeFile(new URL(import.meta.resolve("lacewing-ts/relay/browser")));
      else request.setMimeType("text/html").write('<link rel="icon" href="data:,">');
    });
    const page = await openPage(browser, `http://127.0.0.1:${site.port}/`);
    const heard = await page.evaluate(async (url) => {
      const { RelayClient } = await import("/relay.js");
      const heard = [];
      await new Promise((resolve) =>
        new RelayClient()
          .onError(({ code }) => heard.push(code))
          .onDisconnect(resolve)
          .connectWebSocket(url, { timeoutMs: 500 }),
      );
      return heard;
    }, `ws://127.0.0.1:${relay.webSocketPort}/`);
    expect(heard).to.deep.equal(["LW_TIMEOUT"]);
  });

  it("throws at the call for what cannot be sent", async () => {
    const [app, pump] = [await startRelay(), runningPump()];
    expect(thrownBy(() => listeningClient(pump).setName("a")).code).to.equal("LW_NOT_CONNECTED");
    const client = await member(app, pump, "Ann", "a");
    for (const [misuse, code] of [
      [() => client.connect("127.0.0.1", app.port), "LW_ALREADY_CONNECTED"],
      [() => client.send(256, ""), "LW_INVALID_ARGUMENT"],
      [() => client.send(0, 1.5), "LW_INVALID_ARGUMENT"],
      [() => client.send(0, {}), "LW_INVALID_ARGUMENT"],
      [() => client.setName(""), "LW_INVALID_ARGUMENT"],
      [() => client.blast(0, new Uint8Array(65_476)), "LW_MESSAGE_TOO_LARGE"],
      [() => new RelayServer(pump, { maxClients: 1 }), "LW_INVALID_ARGUMENT"],
    ]) {
      expect(thrownBy(misuse).code, String(misuse)).to.equal(code);
    }
  });
});
