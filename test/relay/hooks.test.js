// These run in a blocked loop: no promise or timer of Node's runs between their ticks.
import { expect } from "chai";
import { Timer } from "lacewing-ts";
import { isSameRelayName, RelayServer } from "lacewing-ts/relay";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { listeningClient } from "../support/relay.js";

function setUp(options) {
  const pump = createPump();
  const [errors, pumpErrors] = [[], []];
  pump.onError((error) => pumpErrors.push(error));
  const relay = new RelayServer(pump, options)
    .onError((error, client) => errors.push({ code: error.code, message: error.message, client }))
    .host(LOOPBACK)
    .hostWebSocket(LOOPBACK);
  const tickUntil = (condition) => {
    const giveUpAt = Date.now() + 10_000;
    while (!condition()) {
      if (Date.now() > giveUpAt) throw new Error(`Never became true: ${condition}`);
      pump.tick({ waitMs: 20 });
    }
  };
  const dial = (transport = "native", options = {}) =>
    transport === "native"
      ? listeningClient(pump).connect("127.0.0.1", relay.port, options)
      : listeningClient(pump).connectWebSocket(`ws://127.0.0.1:${relay.webSocketPort}`, options);
  const hears = (client, ...lines) => {
    tickUntil(() => client.heard.all.length >= lines.length);
    expect(client.heard.all.splice(0, lines.length)).to.deep.equal(lines);
    return client;
  };
  const connected = (...args) => hears(dial(...args), "connect Welcome");
  return { pump, relay, errors, pumpErrors, tickUntil, dial, hears, connected };
}

describe("a relay's async hooks", () => {
  it("decide, and have their failures reported, those of onError too", () => {
    const { relay, errors, pumpErrors, tickUntil, dial, hears } = setUp();
    const fail = (text) => async () => {
      throw new Error(text);
    };
    relay.onNameRequest(async () => {}).onJoinRequest(fail("in join"));
    relay.onConnect(fail("in connect")).onServerMessage(fail("in message"));
    const client = dial().setName("Ann").join("a");
    client.send(0, "");
    hears(client, "connect Welcome", "name Ann", "denied join a The server refused.");
    tickUntil(() => errors.length === 3);
    expect(errors.map(({ message }) => /in \w+/.exec(message)[0])).to.have.members([
      "in connect",
      "in join",
      "in message",
    ]);

    hears(client.onName(fail("in name")).setName("Bo"), "error LW_HOOK_REJECTED");
    relay.onError(fail("server's log"));
    client.onError(fail("client's log")).setName("Cy").send(0, "");
    tickUntil(() => pumpErrors.length === 2);
    expect(pumpErrors.join()).to.include("server's log").and.include("client's log");
  });

  it("cannot filter messages", () => {
    const { relay, errors, dial, hears } = setUp();
    for (const hook of ["onChannelMessage", "onPeerMessage"])
      expect(thrownBy(() => relay[hook](async () => false)).code).to.equal("LW_INVALID_ARGUMENT");
    relay.onChannelMessage(
      (client, channel, { value }) => value === "open" || Promise.resolve(false),
    );
    const ann = hears(
      dial().setName("Ann").join("a"),
      "connect Welcome",
      "name Ann",
      "join a true",
    );
    const bob = hears(
      dial().setName("Bob").join("a"),
      "connect Welcome",
      "name Bob",
      "join a false Ann",
    );
    for (const text of ["secret", "open"]) bob.channels[0].send(0, text);
    hears(ann, "peerJoin Bob", "channel Bob sent 0:open");
    expect(errors.map(({ code }) => code)).to.deep.equal(["LW_INVALID_ARGUMENT"]);
  });
});

for (const transport of ["native", "WebSocket"]) {
  describe(`a ${transport} client`, () => {
    it("sends what was asked while it connected before what onConnect asks", () => {
      const { dial, hears } = setUp();
      const client = dial(transport).setName("Ann");
      hears(
        client.onConnect(() => client.join("lobby")),
        "name Ann",
        "join lobby true",
      );
    });

    it("hears why it is kicked, however early", () => {
      const { relay, dial, hears } = setUp();
      relay.onConnect((client) => client.kick("Banned."));
      hears(dial(transport), "connect Welcome", "server sent 0:Banned.", "disconnect");
      relay.onConnectRequest((client) => client.kick("Banned."));
      hears(dial(transport), "denied connect Banned.", "disconnect");
    });

    it("is denied each join that it asks for without a name", () => {
      const { dial, hears, connected } = setUp();
      hears(connected().setName("Ann"), "name Ann");
      const client = dial(transport).join("a").setName("ann").join("b");
      hears(client, "connect Welcome", "denied join a Set a name first.");
      hears(client, "denied name ann name already taken", "denied join b Set a name first.");
      hears(client.join("c"), "denied join c Set a name first.");
      hears(
        client.setName("ANN").setName("Bob").join("d"),
        "denied name ANN name already taken",
        "name Bob",
        "join d true",
      );
    });

    it("loses only its excess blasts", () => {
      const { relay, errors, tickUntil, connected } = setUp({ maxMessagesPerSecond: 5 });
      const counts = { sent: 0, blasted: 0 };
      relay.onServerMessage((client, { blasted }) => void counts[blasted ? "blasted" : "sent"]++);
      const client = connected(transport);
      for (let count = 0; count < 100; count++) client.blast(0, "");
      tickUntil(() => counts.blasted >= 8);
      for (let count = 0; count < 5; count++) client.send(0, "");
      tickUntil(() => counts.sent === 5 || errors.length > 0);
      expect(errors).to.deep.equal([]);
      expect(counts.blasted).to.be.below(50);
    });

    it("has all that it sent behind a held request handled after that, even if it closes", () => {
      const { pump, relay, tickUntil, connected } = setUp();
      const story = [];
      let held;
      relay.onNameRequest((client, name, decision) => void (held = decision.hold()));
      relay.onName(() => story.push("name")).onDisconnect(() => story.push("disconnect"));
      relay.onServerMessage((client, { value }) => story.push(value));
      const client = connected(transport).setName("Ann");
      tickUntil(() => held);
      const datagrams = pump.stats().datagramsReceived + (transport === "native" ? 1 : 0);
      client.blast(0, "blast");
      tickUntil(() => pump.stats().datagramsReceived >= datagrams);
      client.send(0, "score");
      client.close();
      // Another client's round trips, in which the server comes to see the close.
      connected();
      expect(story).to.deep.equal([]);
      held.allow();
      tickUntil(() => story.includes("disconnect"));
      expect(story).to.deep.equal(["name", "blast", "score", "disconnect"]);
    });

    it("is named in the error when it sends too much at once, or reads too slowly", () => {
      const limits = { maxMessageBytes: 100, maxQueuedBytes: 1000 };
      const { relay, errors, tickUntil, connected } = setUp(limits);
      const client = connected(transport);
      connected(transport);
      const [large, slow] = relay.clients;
      client.send(0, "x".repeat(200));
      tickUntil(() => errors.length === 1);
      relay.onServerMessage(() => {
        for (let count = 0; count < 100; count++) slow.send(0, new Uint8Array(1e6));
      });
      connected().send(0, "");
      tickUntil(() => !slow.connected);
      expect(errors.map(({ code }) => code)).to.deep.equal([
        "LW_MESSAGE_TOO_LARGE",
        "LW_SLOW_PEER",
      ]);
      expect(errors[0].message).to.include("(100)");
      expect(errors[0].client).to.equal(large);
      expect(errors[1].client).to.equal(slow);
    });

    it("gives up on a server that does not accept", () => {
      const { relay, dial, hears } = setUp();
      relay.onConnectRequest((client, decision) => void decision.hold());
      hears(dial(transport, { timeoutMs: 300 }), "error LW_TIMEOUT", "disconnect");
    });

    it("holds back only so much while it connects", () => {
      const client = setUp().dial(transport);
      const flood = () => Array.from({ length: 40 }, () => client.send(0, new Uint8Array(2 ** 20)));
      expect(thrownBy(flood).code).to.equal("LW_BACKLOG_FULL");
    });
  });
}

describe("a held request", () => {
  it("to join is put to the hook again if the channel was made meanwhile", () => {
    const { relay, tickUntil, hears, connected } = setUp();
    let held;
    relay.onJoinRequest((client, name, decision) => {
      if (client.name === "Boss") return;
      if (name === "vip") decision.deny("No.");
      else held = decision.hold();
    });
    const guest = connected().setName("Guest").join("VIP");
    tickUntil(() => held);
    hears(connected().setName("Boss").join("vip"), "name Boss", "join vip true");
    held.allow();
    hears(guest, "name Guest", "denied join vip No.");
  });

  it("earns a credit that outlasts the next hold, and then drains", () => {
    const options = { maxMessagesPerSecond: 20, pingIntervalMs: 1000 };
    const { pump, relay, errors, tickUntil, hears, connected } = setUp(options);
    const holds = [];
    let [sent, received] = [0, 0];
    relay.onNameRequest((client, name, decision) => void holds.push(decision.hold()));
    relay.onServerMessage(() => void received++);
    const client = connected("WebSocket").setName("Ann").setName("Bob");
    const steady = new Timer(pump).onTick(() => client.send(0, sent++)).start(55);
    tickUntil(() => sent >= 55);
    holds[0].allow();
    tickUntil(() => holds.length === 2);
    holds[1].allow();
    hears(client, "name Ann", "name Bob");
    tickUntil(() => received >= 55 || errors.length > 0);
    expect(errors).to.deep.equal([]);

    steady.stop();
    let beats = 0;
    new Timer(pump).onTick(() => beats++).start(100);
    tickUntil(() => beats >= 10);
    for (let count = 0; count < 80; count++) client.send(0, "");
    tickUntil(() => errors.length > 0);
    expect(errors[0].code).to.equal("LW_RATE_LIMITED");
  }).timeout(30_000);
});

describe("a relay", () => {
  it("lets no channel list use up a client's rate", () => {
    const { errors, tickUntil, hears, connected } = setUp({ maxMessagesPerSecond: 6 });
    const letters = [..."abcdefgh"];
    for (const one of [...letters, ..."jkmnpqrtuxyz"]) {
      const client = connected().setName(one);
      for (const other of letters) client.join(one + other);
      tickUntil(() => client.channels.length === letters.length);
    }
    const client = connected();
    hears(client.onChannelList(() => client.setName("Zed")).listChannels(), "name Zed");
    expect(errors).to.deep.equal([]);
  });

  it("gets the frames that frameGapMs held back at a close, still apart", () => {
    const { relay, tickUntil, connected } = setUp();
    let received = 0;
    relay.onServerMessage(() => void received++);
    const client = connected("WebSocket", { frameGapMs: 40 });
    const began = performance.now();
    for (let count = 0; count < 4; count++) client.send(0, count);
    client.close();
    tickUntil(() => relay.clients.length === 0);
    expect(received).to.equal(4);
    expect(performance.now() - began).to.be.above(115);
  });

  it("compares names for hooks as it does itself", () => {
    expect(isSameRelayName("ADM1N", "admin")).to.equal(true);
    expect(isSameRelayName("admins", "admin")).to.equal(false);
  });

  it("takes only a RegExp for allowedCharacters", () => {
    const pump = createPump();
    for (const options of [{ allowedCharacters: null }, { allowedCharacters: ["a"] }, null])
      expect(thrownBy(() => new RelayServer(pump, options)).code).to.equal("LW_INVALID_ARGUMENT");
  });
});
