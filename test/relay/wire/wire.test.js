import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import fc from "fast-check";
import { Timer } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { afterTest } from "../../support/cleanup.js";
import { Mailbox } from "../../support/mailbox.js";
import { requireSecondLoopback } from "../../support/platform.js";
import {
  bytes,
  frame,
  listeningClient,
  openUdp,
  openWebSocket,
  scripted,
  startRelay,
} from "../../support/relay.js";
import { connectRaw, expectBetween, simulate } from "../../support/simulation.js";
import { RawClient } from "../../support/sockets.js";

const same = (got, ...expected) =>
  expect(got.toString("latin1")).to.equal(bytes(...expected).toString("latin1"));
const echo = (relay) =>
  relay.onServerMessage((client, message) =>
    client[message.blasted ? "blast" : "send"](message.subchannel, message),
  );

async function pairInChannel(app) {
  const [ann, bob] = [await scripted(app, "Ann"), await scripted(app, "Bob")];
  for (const client of [ann, bob]) await client.ask("000200", ["a"]);
  await ann.next();
  return [ann, bob];
}

describe("a relay's names", () => {
  it("are cleaned, and compared with their look-alikes merged", async () => {
    const app = await startRelay();
    const [ann, bob] = [await scripted(app), await scripted(app)];
    for (const [asked, given] of [
      ["$+x$ ", "x$"],
      ["e\u0301\t\x01a\r\nb\0", "é a\u2028b"],
    ]) {
      same(await ann.ask("0001", [asked]), "000101", [[Buffer.byteLength(given)]], [given]);
    }
    const pairs = [
      ["Alice", "allce"],
      ["B0b5", "bobs"],
      ["Straße", "strasse"],
      ["é", "e"],
      ["ＡＢ", "ab"],
      ["a—b", "a-b"],
      ["ivi", "m"],
      ["vvv", "wv"],
    ];
    for (const [one, other] of pairs) {
      await ann.ask("0001", [one]);
      expect(`${await bob.ask("0001", [other])}`, one).to.match(/name already taken$/);
    }
    await ann.ask("0001", ["v\\/x"]);
    expect((await bob.ask("0001", ["wx"]))[2]).to.equal(1);
    expect(`${await bob.ask("0001", ["wx"])}`).to.include("what it was before");
    same(await bob.ask("0001", ["😀"]), "00010004", ["😀name is invalid"]);
    same(
      await bob.ask("0001", ["x".repeat(256)]),
      "000100ff",
      ["x".repeat(255)],
      ["name too long, 255 chars maximum"],
    );
    same((await bob.ask("000200", ["x".repeat(300)])).subarray(0, 4), "000200ff");
  });

  it("keep to allowedCharacters", async () => {
    const client = await scripted(
      await startRelay(undefined, { options: { allowedCharacters: "\\p{L}" } }),
    );
    expect(`${await client.ask("0001", ["a$"])}`).to.include(
      "name not valid (char U+0024 '$' rejected)",
    );
  });
});

describe("a client's faults", () => {
  it("that break the protocol drop it, with the cause, and nobody else notices", async () => {
    const app = await startRelay(undefined, { options: { maxMessageBytes: 1000 } });
    const bystander = await scripted(app);
    for (const packet of [
      "b0",
      "00",
      "0009",
      "70",
      "0001ff",
      "0001610062",
      "00020020",
      "10",
      "110001",
    ]) {
      const client = await scripted(app, "Ann");
      client.send(packet);
      expect(await client.tcp.readToEnd(), packet).to.have.length(0);
      expect(await app.next("error")).to.include({ code: "LW_RELAY_PROTOCOL" });
    }
    for (const [start, code] of [
      ["01", "LW_RELAY_PROTOCOL"],
      ["00 000104", "LW_RELAY_PROTOCOL"],
      ["00 10ffffffffff", "LW_MESSAGE_TOO_LARGE"],
    ]) {
      await (await RawClient.connect(app.port)).write(bytes(start)).readToEnd();
      expect(await app.next("error")).to.include({ code });
    }
    same(await bystander.ask("0004"), "000401");
  });

  it("that Blue lets pass are dropped with no reply", async () => {
    const app = await startRelay();
    const [ann, bob] = await pairInChannel(app);
    const nameless = await scripted(app);
    for (const packet of ["00020061", "00030000", "0001", "2000000078", "40", "80", "a0", "180078"])
      nameless.send(packet);
    nameless.send("0000", ["revision 3"]);
    same(await nameless.ask("0004"), "000401 0200 0161");
    for (const packet of ["2000090078", "300000000000 78", "300000000200 78", "21000000 01"])
      ann.send(packet);
    ann.send("25 07 0000 ff");
    same(await bob.next(), "25 07 0000 0000 ff");
    expect(`${await ann.ask("00030900")}`).to.include("not in your client's joined channel list");
    expect(app.events("error").all).to.deep.equal([]);
  });

  it("do not include a browser's GET, another version, or asking for a list that is off", async () => {
    const app = await startRelay(undefined, { options: { channelListing: false } });
    for (const url of [`http://127.0.0.1:${app.port}/`, app.wsUrl.replace("ws", "http")]) {
      expect(await (await fetch(url)).text()).to.include("Relay server");
    }
    const socket = await openWebSocket(app.wsUrl, ["chat", "BlueWing"]);
    socket.send(bytes("0000", ["revision 2"]));
    same(await socket.packets.next(), "000000", ["version mismatch"]);
    expect(await socket.closed).to.equal(1003);
    const client = await scripted(app);
    same(await client.ask("0004"), "000401");
    client.send("a0", ["lacewing-ts"]);
    expect(`${await client.ask("0004")}`).to.include("not enabled");
    expect(app.events("error").all).to.deep.equal([]);
  });
});

describe("a relay's UDP", () => {
  it("answers hellos, takes datagrams only from the client's own address, and keeps the first port", async function () {
    requireSecondLoopback(this);
    const app = await startRelay(echo, { options: { discovery: true } });
    const client = await scripted(app);
    const [first, second, stranger] = [
      await openUdp(),
      await openUdp(),
      await openUdp("127.0.0.2"),
    ];
    const send = (socket, ...pieces) =>
      new Promise((resolve) => socket.send(bytes(...pieces), app.port, "127.0.0.1", resolve));
    for (const junk of [
      ["70", client.id],
      ["10", client.id, "0178"],
    ])
      await send(stranger, ...junk);
    for (const junk of ["", "70", "700900"]) await send(second, junk);
    await send(first, "70", client.id);
    await send(second, "10", client.id, "0279");
    expect(
      await first.datagrams.take(2).then((all) => all.map((one) => one.toString("hex"))),
    ).to.deep.equal(["a0ffff", "100279"]);
    await send(stranger, "a0ffff78");
    expect(`${await stranger.datagrams.next()}`).to.match(/lacewing-ts.*\0Welcome$/);
    expect(second.datagrams.all).to.deep.equal([]);
  });
});

describe("a client with a reused id", () => {
  it("keeps its blasts from the id's last owner", async () => {
    const app = await startRelay(echo);
    const client = await scripted(app);
    const [former, own] = [await openUdp(), await openUdp()];
    const send = (socket, ...pieces) =>
      new Promise((resolve) => socket.send(bytes(...pieces), app.port, "127.0.0.1", resolve));
    await send(former, "10", client.id, "0178");
    await send(former, "70", client.id);
    await send(own, "70", client.id);
    await send(own, "10", client.id, "0279");
    await send(former, "70", client.id);
    await send(own, "10", client.id, "0379");
    for (const expected of ["a0ffff", "100279", "a0ffff", "100379"])
      same(await own.datagrams.next(), expected);
    expect(former.datagrams.all.map((one) => one.toString("hex"))).to.deep.equal(["a0ffff"]);
  });
});

describe("a relay's limits", () => {
  it("drop one that never asks to connect, also with pings off", async () => {
    const app = await startRelay((_, { state, pump, emitError }) => {
      const options = { pingIntervalMs: Infinity, handshakeTimeoutMs: 200 };
      state.other = new state.relay.constructor(pump, options).onError(emitError);
      state.other.host({ localPort: 0, localAddress: "127.0.0.1" });
    });
    await (await RawClient.connect(await app.run(({ state }) => state.other.port))).readToEnd();
    expect((await app.next("error")).message).to.include("handshakeTimeoutMs");
  });

  it("spare a client while it reads its backlog, and no longer", async () => {
    const app = await startRelay(
      (relay) =>
        relay.onConnect((client) => {
          for (let count = 0; count < 1000; count++) client.send(0, new Uint8Array(100_000));
        }),
      { options: { pingIntervalMs: 400, maxQueuedBytes: 1e9 } },
    );
    const socket = connect(app.port, "127.0.0.1").on("error", () => {});
    afterTest(() => socket.destroy());
    socket.write(bytes("00 000b00", ["revision 3"]));
    await new Promise((resolve) => {
      socket.on("data", () => {
        socket.pause();
        if (socket.bytesRead > 30e6) resolve();
        else setTimeout(() => socket.resume(), 4);
      });
    });
    expect(app.events("error").all).to.deep.equal([]);
    expect(await app.next("error")).to.include({ code: "LW_TIMEOUT" });
  });

  it("pace out what waits for Blue's client when it is kicked", async () => {
    const app = await startRelay();
    const client = await scripted(app);
    const began = performance.now();
    await app.run(({ state }) => {
      const [client] = state.relay.clients;
      for (let number = 0; number < 1000; number++) client.send(0, number);
      client.kick("Bye.");
    });
    expect(await client.tcp.readToEnd()).to.have.length(1001 * 7);
    expect(performance.now() - began).to.be.above(95);
  });

  it("hold for clients per address, channels per client, and rate", async () => {
    const options = { maxClientsPerAddress: 2, maxChannelsPerClient: 1, maxMessagesPerSecond: 20 };
    const app = await startRelay(undefined, { options });
    const [ann, bob] = await pairInChannel(app);
    expect(`${await (await RawClient.connect(app.port)).readToEnd()}`).to.include(
      "Too many connections",
    );
    expect(await app.next("error")).to.include({ code: "LW_TOO_MANY_CONNECTIONS" });
    expect(`${await ann.ask("000200", ["b"])}`).to.include("too many channels");
    ann.tcp.write(bytes("9000".repeat(2000)));
    expect(await app.next("error")).to.include({ code: "LW_RATE_LIMITED" });
    same(await bob.next(), "90 0000 0000");
    await scripted(app);
  });

  it("drop a silent client after a ping, and kick an inactive one", async () => {
    const [network, errors] = [simulate(), []];
    const options = { pingIntervalMs: 1000, inactivityTimeoutMs: 3500 };
    new RelayServer(network.createPump("server"), options)
      .onError((error) => errors.push(error))
      .host(6121);
    const hello = bytes("00", frame(bytes("0000", ["revision 3"])));
    const [silent, idle] = [
      connectRaw(network, 6121).write(hello),
      connectRaw(network, 6121).write(hello),
    ];
    await network.advance(100);
    silent.text = idle.text = "";
    const answerPing = () => {
      if (idle.text !== "\xb0\0") return;
      idle.write(bytes("9000")).text = "";
    };
    new Timer(network.createPump("client")).onTick(answerPing).start(10);
    await expectBetween(network, 1004, 1254, () => silent.text !== "");
    await expectBetween(network, 2004, 2254, () => silent.isClosed);
    await expectBetween(network, 3504, 3754, () => idle.text.includes("kicked"));
    same(
      Buffer.from(idle.text, "latin1"),
      frame(bytes("1000", ["You're being kicked for inactivity."])),
    );
    same(Buffer.from(silent.text, "latin1"), "b000");
    expect(errors[0].message).to.include("no ping");
  });

  it("time nobody out, and hold nobody's backlog against it, when our own application stalls", async () => {
    const app = await startRelay(echo, {
      options: { pingIntervalMs: 1000, maxMessagesPerSecond: 20 },
    });
    const [quiet, steady] = [await scripted(app), await scripted(app)];
    await app.setTicking(false);
    for (let count = 0; count < 50; count++) await sleep(60, steady.send("1000"));
    await app.setTicking(true);
    for (let count = 0; count < 50; count++) same(await steady.next(), "1000");
    same(await quiet.next(), "b0");
    same(await quiet.ask("0004"), "000401");
    expect(app.events("error").all).to.deep.equal([]);
  });

  it("spare Blue's client a burst of more than 300 messages, and lose none", async () => {
    const app = await startRelay();
    const client = await scripted(app);
    const began = performance.now();
    await app.run(({ state }) => {
      for (let number = 0; number < 1000; number++) state.relay.clients[0].send(0, number);
    });
    for (let number = 0; number < 1000; number++)
      expect((await client.next()).readInt32LE(2)).to.equal(number);
    expect(performance.now() - began).to.be.above(95);
  });
});

describe("the codec", () => {
  const sizes = fc.oneof(fc.nat(20), fc.constantFrom(252, 253, 254, 65_533, 65_534, 65_535));
  const payloads = fc.record({
    subchannel: fc.nat(255),
    variant: fc.constantFrom(0, 2, 3, 7),
    size: sizes,
    fill: fc.nat(255),
  });
  const unlimited = {
    options: { maxMessagesPerSecond: 1e9, maxBytesPerSecond: 1e12, maxClientsPerAddress: 1e4 },
  };

  it("round-trips any message through client and server", async () => {
    const app = await startRelay(echo, unlimited);
    const messages = new Mailbox();
    const client = listeningClient()
      .onServerMessage((message) => messages.put(message))
      .connect("127.0.0.1", app.port);
    const roundTrips = async ({ subchannel, variant, size, fill }, number, text) => {
      const data = Buffer.alloc(size, fill);
      for (const value of [{ variant, data }, number, text]) client.send(subchannel, value);
      const [first, ...others] = await messages.take(3);
      expect([first.subchannel, first.variant, data.equals(first.data)]).to.deep.equal([
        subchannel,
        variant,
        true,
      ]);
      expect(others.map(({ value }) => value)).to.deep.equal([number, text]);
    };
    await fc.assert(
      fc.asyncProperty(payloads, fc.integer(), fc.string({ unit: "binary" }), roundTrips),
      { seed: 1, numRuns: 200 },
    );
  });

  it("reads a stream the same however it is split", async () => {
    const client = await scripted(await startRelay(echo, unlimited));
    const readsTheSame = async (list, cuts) => {
      const packets = list.map(({ variant, subchannel, size, fill }) =>
        bytes([[16 | variant, subchannel]], Buffer.alloc(size, fill)),
      );
      let rest = Buffer.concat(packets.map(frame));
      for (const cut of cuts) {
        await sleep(2, client.tcp.write(rest.subarray(0, cut)));
        rest = rest.subarray(cut);
      }
      client.tcp.write(rest);
      for (const packet of packets) expect((await client.next()).equals(packet)).to.equal(true);
    };
    await fc.assert(
      fc.asyncProperty(fc.array(payloads, { maxLength: 5 }), fc.array(fc.nat(9)), readsTheSame),
      { seed: 2, numRuns: 100 },
    );
  });

  const junk = fc.array(
    fc.tuple(fc.nat(0xcf), fc.array(fc.oneof(fc.nat(4), fc.nat(255)), { maxLength: 9 })),
    { maxLength: 8 },
  );
  const streams = fc
    .sample(junk, { seed: 3, numRuns: 200 })
    .map((packets) =>
      Buffer.concat([
        ...packets.map(([type, body]) => frame(Buffer.of(type % 3 ? type : 0, ...body))),
        bytes("10 ff ffffff7f 00"),
      ]),
    );

  it("lets no random bytes throw in the server, nor allocate what they merely declare", async () => {
    const app = await startRelay(echo, {
      options: { ...unlimited.options, maxMessageBytes: 2 ** 32 },
    });
    for (const [index, stream] of streams.entries())
      (await scripted(app, `n${"a".repeat(index)}`)).tcp.write(stream);
    same(await (await scripted(app)).ask("1000"), "1000");
    expect([...new Set(app.events("error").all.map(({ code }) => code))]).to.deep.equal([
      "LW_RELAY_PROTOCOL",
    ]);
    expect(await app.run(() => process.memoryUsage().arrayBuffers)).to.be.below(50e6);
    expect(app.stderr).to.equal("");
  });

  it("lets none throw in the client", async () => {
    const pending = [...streams];
    const server = createServer((socket) =>
      socket
        .on("error", () => {})
        .resume()
        .end(bytes(frame(bytes("0000010000")), pending.pop())),
    ).listen(0, "127.0.0.1");
    afterTest(() => server.close());
    await once(server, "listening");
    const client = listeningClient();
    while (pending.length > 0) {
      client.connect("127.0.0.1", server.address().port, { udp: false });
      while ((await client.heard.next()) !== "disconnect");
    }
    const errors = new Set(client.heard.all.filter((line) => line.startsWith("error")));
    expect([...errors]).to.have.members(["error LW_RELAY_PROTOCOL", "error LW_MESSAGE_TOO_LARGE"]);
  });
});
