// Replays recordings of Lacewing Blue's own server and client. They are not part of this project:
// RELAY_CAPTURES names their folder, and where there is none these tests are skipped.
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect } from "chai";
import { WebSocketServer } from "ws";
import { afterTest } from "../support/cleanup.js";
import { Mailbox, until } from "../support/mailbox.js";
import { skip } from "../support/platform.js";
import {
  bytes,
  listeningClient,
  openUdp,
  openWebSocket,
  readFrame,
  runningPump,
  startRelay,
} from "../support/relay.js";
import { RawClient } from "../support/sockets.js";

const FOLDER = process.env.RELAY_CAPTURES ?? "../shared/relay/captures";
const NAMES = [
  "01-connect-name",
  "02-join-list-leave",
  "03-messages",
  "04-udp-blast",
  "05-size-escapes",
  "06-websocket-with-tcp",
  "07-ping",
];

function load(test, name) {
  if (!existsSync(FOLDER)) skip(test, "the captures are missing");
  test.timeout(60_000);
  const capture = JSON.parse(readFileSync(join(FOLDER, `${name}.json`), "utf8"));
  for (const step of capture.steps) {
    step.bytes = bytes(step.hex ?? "");
    step.type = step.kind === "message" ? step.bytes[0] >> 4 : undefined;
  }
  return capture;
}

/** The recorded application: sends each server message back, on subchannel 200 to a channel. */
function echo(relay) {
  relay.onServerMessage((client, message) => {
    const to = message.subchannel === 200 ? client.channels[0] : client;
    to[message.blasted ? "blast" : "send"](message.subchannel, message);
  });
}

describe("a recording, played to our server", () => {
  for (const name of NAMES) {
    it(`${name} gets the very bytes that Blue's sent`, async function () {
      const capture = load(this, name);
      const app = await startRelay(
        capture.server.application.startsWith("Sends") ? echo : undefined,
        {
          options: { pingIntervalMs: name === "07-ping" ? 1000 : 60_000 },
        },
      );
      const clients = {};
      for (const step of capture.steps) {
        const client = (clients[step.client] ??= {});
        const expectBytes = (got) => expect(got.toString("hex"), step.meaning).to.equal(step.hex);
        if (step.kind === "opening")
          [client.tcp, client.udp] = [await RawClient.connect(app.port), await openUdp()];
        if (step.kind === "http") {
          client.ws ??= await openWebSocket(app.wsUrl);
          expect(client.ws.protocol).to.equal("bluewing");
        } else if (step.kind === "close" || step.kind === "ws-close") {
          if (step.dir === "c2s") client.ws ? client.ws.close(1000) : client.tcp.socket.end();
          if (client.ws) await client.ws.closed;
          else await client.tcp.readToEnd();
        } else if (step.dir === "c2s") {
          if (step.transport === "tcp") client.tcp.write(step.bytes);
          else if (step.transport === "ws") client.ws.send(step.bytes);
          else client.udp.send(step.bytes, app.port, "127.0.0.1");
        } else if (step.transport === "tcp") {
          expectBytes((await readFrame(client.tcp)).whole);
        } else {
          expectBytes(
            await (step.transport === "ws" ? client.ws.packets : client.udp.datagrams).next(),
          );
        }
      }
      // The recording of pings ends one beat before its silent clients are dropped.
      const isUnexpected = ({ code }) => name !== "07-ping" || code !== "LW_TIMEOUT";
      expect(app.events("error").all.filter(isUnexpected)).to.deep.equal([]);
    });
  }
});

/** Plays Blue's server to one client: `send(step)`, and `next(transport)` for what the client sent. */
async function stage(client, kind) {
  if (kind !== "blue-native") {
    const server = new WebSocketServer({ port: 0, host: "127.0.0.1" });
    afterTest(() => server.close());
    await once(server, "listening");
    client.connectWebSocket(`ws://127.0.0.1:${server.address().port}`);
    const [socket] = await once(server, "connection");
    const packets = new Mailbox();
    socket.on("message", (data) => packets.put(data));
    return { send: (step) => socket.send(step.bytes), next: () => packets.next() };
  }
  const server = createServer({ noDelay: true }).listen(0, "127.0.0.1");
  afterTest(() => server.close());
  await once(server, "listening");
  const { port } = server.address();
  const udp = await openUdp("127.0.0.1", port);
  client.connect("127.0.0.1", port);
  const tcp = new RawClient((await once(server, "connection"))[0]);
  expect([...(await tcp.read(1))]).to.deep.equal([0]);
  return {
    send: (step) =>
      step.transport === "tcp"
        ? tcp.write(step.bytes)
        : udp.send(step.bytes, udp.datagrams.all[0].from.port, "127.0.0.1"),
    next: async (transport) =>
      transport === "tcp" ? (await readFrame(tcp)).whole : udp.datagrams.next(),
  };
}

function bodyOf({ transport, dir, bytes }) {
  if (transport === "tcp") return bytes.subarray({ 254: 4, 255: 6 }[bytes[1]] ?? 2);
  return bytes.subarray(transport === "udp" && dir === "c2s" ? 3 : 1);
}

/** Makes the call that the recorded client must have made. The rest, our client sends by itself. */
async function imitate(client, step) {
  const body = bodyOf(step);
  const channelAt = (at) =>
    until(() => client.channels.find(({ id }) => id === body.readUInt16LE(at)));
  if (step.type === 0) {
    if (body[0] === 1) client.setName(`${body.subarray(1)}`);
    if (body[0] === 2)
      client.join(`${body.subarray(2)}`, { hidden: !!(body[1] & 1), autoClose: !!(body[1] & 2) });
    if (body[0] === 3) (await channelAt(1)).leave();
    if (body[0] === 4) client.listChannels();
  } else if (step.type <= 3) {
    let to = step.type === 1 ? client : await channelAt(1);
    if (step.type === 3)
      to = await until(() => to.peers.find(({ id }) => id === body.readUInt16LE(3)));
    const data = body.subarray(2 * step.type - 1);
    const value = [() => `${data}`, () => data.readInt32LE(), () => data][step.bytes[0] & 7]();
    to[step.transport === "udp" || step.bytes[0] & 8 ? "blast" : "send"](body[0], value);
  }
}

describe("a recording, played to our client", () => {
  for (const name of NAMES) {
    it(`${name} makes it send the very bytes that Blue's did, and hear all that it was sent`, async function () {
      const capture = load(this, name);
      const pump = runningPump();
      for (const [label, kind] of Object.entries(capture.clients)) {
        const client = listeningClient(pump);
        const server = await stage(client, kind);
        // The implementation's text, and the number of hellos, may differ.
        const mayDiffer = (type) => type === 10 || type === 7;
        let hellos = 0;
        for (const step of capture.steps.filter(
          (step) => step.client === label && step.kind === "message",
        )) {
          if (step.dir === "s2c") {
            server.send(step);
            if (step.type > 9 && !(step.type === 10 && client.heard.all.length === 0)) continue;
            if (step.meaning.startsWith("connect accepted") && step.transport === "tcp") continue;
            const heard = await client.heard.next();
            expect(heard, step.meaning).to.not.match(/^(error|disconnect)/);
            if (step.type >= 1 && step.type <= 4) {
              const how = step.transport === "udp" || step.bytes[0] & 8 ? "blasted" : "sent";
              expect(heard).to.match(
                RegExp(
                  `^${["", "server", "channel", "peer", "server"][step.type]} .*${how} ${bodyOf(step)[0]}:`,
                ),
              );
            }
          } else if (!mayDiffer(step.type) || (step.type === 7 && hellos++ === 0)) {
            await imitate(client, step);
            let sent;
            do sent = await server.next(step.transport);
            while (mayDiffer(sent[0] >> 4) && sent[0] >> 4 !== step.type);
            expect(sent.toString("hex"), step.meaning).to.equal(step.hex);
          }
        }
        client.close();
      }
    });
  }
});
