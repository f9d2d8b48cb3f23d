import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { Udp } from "lacewing-ts";
import { TRANSPORTS, tickUntil } from "../support/floods.js";
import { until } from "../support/mailbox.js";
import { createPump } from "../support/pump.js";
import { RawClient } from "../support/sockets.js";
import { frame, handshake } from "../support/websocket.js";

/** What a message of one byte counts for in the backlog, at least. */
const WEIGHT = 97;
const STREAMS = ["WebSocket", "framed TCP"];

const backlog = (pump) => pump.stats().eventBacklogBytes;
const countOf = (list, wanted) => list.filter((item) => item === wanted).length;

function spin(ms) {
  for (const began = performance.now(); performance.now() - began < ms;);
}

function start(transport, options, pumpOptions) {
  const [pump, heard] = [createPump(pumpOptions), []];
  const game = { pump, heard, hookMs: 0 };
  const hear = (text) => {
    heard.push(text);
    if (game.hookMs > 0) spin(game.hookMs);
  };
  return Object.assign(game, TRANSPORTS[transport](pump, hear, options));
}

/** Resolves when `count` more messages wait for a tick. */
async function sendAndQueue({ pump }, peer, text, count) {
  const before = backlog(pump);
  await peer.send(text, count);
  await until(() => backlog(pump) >= before + count * WEIGHT);
}

/** Resolves when the backlog has stopped growing. */
async function settle(pump) {
  let [earlier, looks] = [0, 0];
  await until(
    () => (looks = earlier === (earlier = backlog(pump)) ? looks + 1 : 0) >= 5 && earlier,
  );
}

/** Sends `count` datagrams, slowly enough for the system to lose none. */
async function sendDatagrams({ pump }, peer, text, count) {
  const seen = () => pump.stats().datagramsReceived + pump.stats().datagramsDropped;
  for (let left = count; left > 0; left -= 100) {
    const expected = seen() + Math.min(left, 100);
    await peer.send(text, Math.min(left, 100));
    await until(() => seen() === expected);
  }
}

describe("a peer that floods", () => {
  for (const transport of STREAMS) {
    for (const isCut of [false, true]) {
      it(`holds up another's message by few of its own, over ${transport}${isCut ? ", once cut" : ""}`, async () => {
        const game = start(transport);
        const [flooder, other] = [await game.connect(), await game.connect()];
        flooder.send("f", 30_000);
        await settle(game.pump);
        if (isCut) flooder.connection.disconnect();
        await sendAndQueue(game, other, "o", 1);
        let events = 0;
        while (!game.heard.includes("o")) events += game.pump.tick({ maxEvents: 100 });
        expect(events).to.be.at.most(100);
      });
    }

    it(`loses nothing and keeps its order, over ${transport}`, async () => {
      const game = start(transport);
      const texts = Array.from({ length: 30_000 }, (_, number) => `${number}`);
      const flooder = await game.connect();
      flooder.client.socket.end(Buffer.concat(texts.map(flooder.encode)));
      await tickUntil(game.pump, () => game.ends.length > 0);
      expect(game.heard.join() === texts.join()).to.equal(true);
    });

    it(`has thousands of its messages handled in one tick if they are cheap, over ${transport}`, async () => {
      const game = start(transport);
      await sendAndQueue(game, await game.connect(), "f", 5000);
      // A flood's time goes by the time since the last tick that had work.
      game.pump.tick({ maxEvents: 1 });
      spin(500);
      expect(game.pump.tick()).to.equal(4999);
    });

    it(`leaves room for a quiet peer when several fill the backlog, over ${transport}`, async () => {
      const game = start(transport, {}, { maxBacklogBytes: 1 << 20 });
      const quiet = await game.connect();
      const flooders = [await game.connect(), await game.connect(), await game.connect()];
      for (const flooder of flooders) flooder.send("f", 300_000);
      await settle(game.pump);
      quiet.send("o");
      game.hookMs = 0.005;
      await tickUntil(game.pump, () => game.heard.lastIndexOf("o") >= 0, { maxEvents: 500 });
      expect(game.heard.length).to.be.below(100_000);
    });
  }

  it("holds up another's datagram by few of its own", async () => {
    const game = start("UDP");
    await sendDatagrams(game, await game.connect(), "f", 2000);
    await sendDatagrams(game, await game.connect(), "o", 1);
    await settle(game.pump);
    game.pump.tick({ maxEvents: 100 });
    expect(game.heard).to.include("o");
  });

  for (const [limit, options, pumpOptions] of [
    ["maxUnreadBytes", { maxUnreadBytes: 100_000 }, {}],
    ["maxBacklogBytes", {}, { maxBacklogBytes: 400_000 }],
  ]) {
    it(`loses its own datagrams and nobody else's, at ${limit}`, async () => {
      const game = start("UDP", options, pumpOptions);
      for (const text of "fg")
        await sendDatagrams(game, await game.connect(), text.repeat(900), 300);
      const dropped = game.pump.stats().datagramsDropped;
      await sendDatagrams(game, await game.connect(), "o", 100);
      expect(game.pump.stats().datagramsDropped).to.equal(dropped).and.be.above(200);
      await tickUntil(game.pump, () => countOf(game.heard, "o") === 100);
    });
  }

  for (const transport of STREAMS) {
    it(`has its last hook run before its server counts as closed, over ${transport}`, async () => {
      const game = start(transport);
      const flooder = await game.connect();
      await sendAndQueue(game, flooder, "f", 5000);
      flooder.client.socket.resetAndDestroy();
      game.hookMs = 0.02;
      void game.server.close();
      while (!game.server.closed) game.pump.tick({ maxEvents: 100, waitMs: 1000 });
      expect(game.ends).to.have.length(1);
    });
  }

  it("is not served to its end because another server closes", async () => {
    const game = start("WebSocket");
    await sendAndQueue(game, await game.connect(), "f", 8000);
    game.hookMs = 0.1;
    const udp = new Udp(game.pump);
    game.pump.tick({ maxEvents: 1 });
    void udp.close();
    while (!udp.closed) game.pump.tick();
    expect(game.heard.length).to.be.below(4000);
  });

  // A step's 16 ms have time for 330 of these messages. A whole window is 8,000.
  const LOOPS = {
    async steps(pump, step) {
      for await (const each of pump.steps({ hz: 60 })) if (!step(each)) break;
    },
    async "steps that are always late"(pump, step) {
      for await (const each of pump.steps({ hz: 60 })) if ((spin(20), !step(each))) break;
    },
    runFixedStep: (pump, step) => pump.runFixedStep({ hz: 60 }, step),
    "a blocked loop"(pump, step) {
      // A frame's length is learnt from the time since the last tick.
      pump.tick({ maxEvents: 1 });
      do pump.tick();
      while ((spin(10), step()));
    },
  };
  for (const [name, run] of Object.entries(LOOPS)) {
    it(`is served, but takes no step, in ${name}`, async () => {
      const game = start("WebSocket");
      (await game.connect()).send("f", 30_000);
      await settle(game.pump);
      game.hookMs = 0.05;
      const counts = [];
      await run(game.pump, () => counts.push(game.heard.splice(0).length) < 20);
      expect(Math.max(...counts)).to.be.below(2000);
      expect(counts.filter((count) => count > 0).length).to.be.above(10);
    });
  }

  for (const [what, bytes] of [
    ["pings", frame(0x89)],
    ["pongs", frame(0x8a)],
  ]) {
    it(`lets the I/O thread read others between its ${what}`, async () => {
      const game = start("WebSocket");
      const [flooder, other] = [await game.connect(), await game.connect()];
      // Each of its messages marks 60 KB more that was read.
      const stretch = Buffer.concat([...Array(10_000).fill(bytes), flooder.encode("f")]);
      flooder.client.write(Buffer.concat(Array(200).fill(stretch)));
      await tickUntil(game.pump, () => game.heard.length > 0);
      // Blocked, so that only the I/O thread decides what comes first.
      const waits = [];
      while (waits.length < 5) {
        game.pump.tick();
        game.heard.length = 0;
        other.send("o");
        while (!game.heard.includes("o")) game.pump.tick({ waitMs: 1000 });
        waits.push(game.heard.indexOf("o"));
      }
      expect(waits.sort((a, b) => a - b)[2]).to.be.at.most(2);
    });
  }
});

describe("a WebSocket whose first message came with its handshake", () => {
  it("is read to the end after hundreds of small reads have waited", async () => {
    const game = start("WebSocket");
    const client = await RawClient.connect(game.server.port);
    client.socket.setNoDelay();
    client.write(Buffer.concat([Buffer.from(handshake()), frame(0x81, "early")]));
    await tickUntil(game.pump, () => game.heard.length > 0);
    client.write(Buffer.concat(Array(8200).fill(frame(0x81, "w"))));
    await settle(game.pump);
    for (let count = 0; count < 300; count++) {
      client.write(frame(0x81, "s"));
      await sleep(1);
    }
    await tickUntil(game.pump, () => game.heard.length === 8501);
  });
});

describe("a paused connection with thousands of messages held", () => {
  async function hold(transport, hangsUp) {
    const game = start(transport);
    const peer = await game.connect();
    peer.connection.pause();
    await sendAndQueue(game, peer, "h", 8000);
    await tickUntil(game.pump, () => backlog(game.pump) === 0);
    if (!hangsUp) return { game, peer };
    peer.client.socket.resetAndDestroy();
    await until(() => backlog(game.pump) > 0);
    return { game, peer };
  }

  for (const transport of STREAMS) {
    it(`gives one for each event of a capped tick after it hangs up, over ${transport}`, async () => {
      const { game } = await hold(transport, true);
      for (let ticks = 1; ticks <= 5; ticks++) {
        game.pump.tick({ maxEvents: 1 });
        expect(game.heard.length).to.be.at.most(ticks);
      }
      await tickUntil(game.pump, () => game.ends.length > 0);
      expect([game.heard.length, game.ends.length]).to.eql([8000, 1]);
    });

    it(`does not hold up another peer when it is resumed, over ${transport}`, async () => {
      const { game, peer } = await hold(transport, false);
      const other = await game.connect();
      peer.connection.resume();
      await sendAndQueue(game, other, "o", 1);
      game.pump.tick({ maxEvents: 100 });
      expect(game.heard).to.include("o");
    });

    for (const hangsUp of [false, true]) {
      it(`lets the pump close${hangsUp ? " after it hung up" : ""}, over ${transport}`, async () => {
        const { game, peer } = await hold(transport, hangsUp);
        game.pump.tick({ maxEvents: 3 });
        game.pump.close({ deadlineMs: 0 });
        expect([peer.connection.connected, game.ends]).to.eql([false, []]);
      });
    }
  }
});
