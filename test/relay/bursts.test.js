import { once } from "node:events";
import { connect } from "node:net";
import { expect } from "chai";
import { MODES } from "../support/app.js";
import { afterTest } from "../support/cleanup.js";
import { bytes, frame, listeningClient, runningPump, startRelay } from "../support/relay.js";

const COUNT = 1000;
const ALL = Array.from({ length: COUNT }, (_, index) => index);
const [PING, PONG, IMPLEMENTATION_REQUEST] = [0xb0, bytes("9000"), 0xc0];

/**
 * Reads as Blue's client does on a busy machine: seldom, and only 300 frames of what has piled up.
 * `numbers` fills with those that it is sent, and `done` is fulfilled when it has all or is closed.
 */
function busyClient(app, { readEveryMs = 100, answersPings = true, requests = [] } = {}) {
  const socket = connect(app.port, "127.0.0.1");
  const client = { numbers: [], send: (...pieces) => socket.write(frame(bytes(...pieces))) };
  let unread = Buffer.alloc(0);
  const handle = (type, body) => {
    if (type === PING && answersPings) socket.write(PONG);
    if (type === IMPLEMENTATION_REQUEST) {
      client.send("a0", ["Bluewing Windows Unicode b105"]);
      for (const request of requests) client.send(...request);
    }
    if ((type & 15) === 1) client.numbers.push(body.readInt32LE(body.length - 4));
    if (client.numbers.length === COUNT) socket.emit("done");
  };
  const read = () => {
    for (let count = 0; unread.length >= 2 && unread.length >= 2 + unread[1]; count++) {
      if (count < 300) handle(unread[0], unread.subarray(2, 2 + unread[1]));
      unread = unread.subarray(2 + unread[1]);
    }
    if (socket.closed) socket.emit("done");
  };
  const timer = setInterval(read, readEveryMs);
  afterTest(() => clearInterval(timer) ?? socket.destroy());
  socket.on("data", (data) => (unread = Buffer.concat([unread, data])));
  // A pong may come after the relay has closed.
  socket.on("error", () => undefined).write(bytes("00"));
  client.send("0000", ["revision 3"]);
  client.done = new Promise((resolve) => socket.once("done", resolve));
  client.closed = once(socket, "close").catch(() => undefined);
  return client;
}

const NAMED = { requests: [["0001", ["Blue"]]] };

function burstAtName(relay) {
  relay.onName((client) => {
    for (let index = 0; index < 1000; index++) client.send(0, index);
  });
}

function burstAndKick(relay) {
  relay.onName((client) => {
    for (let index = 0; index < 1000; index++) client.send(0, index);
    client.kick();
  });
}

async function expectAll(client) {
  await client.done;
  expect(client.numbers).to.deep.equal(ALL);
}

describe("a burst to Blue's client on a busy machine", () => {
  for (const mode of MODES) {
    it(`arrives whole from the server (${mode})`, async () => {
      await expectAll(busyClient(await startRelay(burstAtName, { mode }), NAMED));
    });
  }

  it("arrives whole from a peer in a channel", async () => {
    const app = await startRelay();
    const sender = listeningClient(runningPump()).connect("127.0.0.1", app.port);
    sender.onPeerJoin(({ channel }) => ALL.forEach((index) => channel.send(0, index)));
    await sender.setName("Ann").join("lobby").heard.take(3);
    await expectAll(busyClient(app, { requests: [...NAMED.requests, ["000200", ["lobby"]]] }));
  });

  it("arrives whole ahead of a kick", async () => {
    const client = busyClient(await startRelay(burstAndKick), NAMED);
    await expectAll(client);
    await client.closed;
  });

  it("arrives whole if it begins as the client is accepted", async () => {
    const app = await startRelay((relay) =>
      relay.onConnect((client) => {
        for (let index = 0; index < 1000; index++) client.send(0, index);
      }),
    );
    await expectAll(busyClient(app));
  });

  it("does not count the pongs against the client's rate", async () => {
    const options = { maxMessagesPerSecond: 2 };
    await expectAll(busyClient(await startRelay(burstAtName, { options }), NAMED));
  });

  it("goes on by the clock for a client that talks but answers no ping", async () => {
    const app = await startRelay(burstAtName, { options: { pingIntervalMs: 250 } });
    const client = busyClient(app, { ...NAMED, answersPings: false, readEveryMs: 1 });
    const talking = setInterval(() => client.send("1000", ["still here"]), 50);
    afterTest(() => clearInterval(talking));
    await expectAll(client);
  });

  it("does not keep a kicked client that answers no ping", async () => {
    const app = await startRelay(burstAndKick, { options: { pingIntervalMs: 250 } });
    const client = busyClient(app, { ...NAMED, answersPings: false, readEveryMs: 1 });
    await client.closed;
    await expectAll(client);
  });
});
