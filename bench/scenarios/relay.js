import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { compare, percentile } from "../support/compare.js";
import { withServer } from "../support/server.js";

const CLIENTS = 500;
const CHANNEL_SIZE = 10;
const PER_SECOND = 20;
const WARM_UP_SECONDS = 2;

export const title = `${CLIENTS} Relay clients in channels of ${CHANNEL_SIZE}, each sending ${PER_SECOND} messages a second, served at 60 Hz`;

const request = (...body) => Buffer.of(0, Buffer.concat(body).length, ...Buffer.concat(body));

/** A bare client. All its frames are short enough for a size of one byte. */
async function join(port, index, onMessage) {
  const client = {};
  let rest = Buffer.alloc(0);
  const callback = (length, buffer) => {
    const data =
      rest.length === 0
        ? buffer.subarray(0, length)
        : Buffer.concat([rest, buffer.subarray(0, length)]);
    let at = 0;
    for (; at + 2 <= data.length && at + 2 + data[at + 1] <= data.length; at += 2 + data[at + 1]) {
      if (data[at] === 0x22) onMessage(data.readDoubleLE(at + 7));
      else if (data[at] === 0xb0) client.socket.write(Buffer.of(0x90, 0));
      else if (data[at] === 0 && data[at + 2] === 2)
        client.socket.emit("joined", data.readUInt16LE(at + 6 + data[at + 5]));
    }
    rest = Buffer.from(data.subarray(at));
  };
  client.socket = connect({
    port,
    host: "127.0.0.1",
    noDelay: true,
    onread: { buffer: Buffer.alloc(16384), callback },
  });
  const text = (kind, value) => Buffer.from(`${kind}${value}`);
  const room = `room${Math.floor(index / CHANNEL_SIZE)}`;
  client.socket.write(
    Buffer.concat([
      Buffer.of(0),
      request(text("\0", "revision 3")),
      request(text("\x01", `player${index}`)),
      request(text("\x02\0", room)),
    ]),
  );
  [client.channel] = await once(client.socket, "joined");
  return client;
}

async function sendFor(clients, seconds) {
  const began = performance.now();
  const total = seconds * PER_SECOND * CLIENTS;
  for (let sent = 0; sent < total; await sleep(1)) {
    for (
      const due = Math.min(total, ((performance.now() - began) * PER_SECOND * CLIENTS) / 1000);
      sent < due;
      sent++
    ) {
      const { socket, channel } = clients[(sent * 7) % CLIENTS];
      const message = Buffer.allocUnsafe(37).fill(0);
      message.set([0x22, 35, 0, channel & 0xff, channel >> 8]);
      message.writeDoubleLE(performance.now(), 5);
      socket.write(message);
    }
  }
  await sleep(1000);
  return total * (CHANNEL_SIZE - 1);
}

async function measure(server, seconds) {
  let latencies = [];
  const onMessage = (sentAt) => latencies.push(performance.now() - sentAt);
  const clients = await Promise.all(
    Array.from({ length: CLIENTS }, (_, index) => join(server.port, index, onMessage)),
  );
  const mark = () => clients[0].socket.write(Buffer.of(0x10, 1, 0));
  await sendFor(clients, WARM_UP_SECONDS);
  latencies = [];
  mark();
  const expected = await sendFor(clients, seconds);
  mark();
  const ticksMs = JSON.parse(await server.nextLine()).slice(0, seconds * 60);
  for (const { socket } of clients) socket.destroy();
  return {
    lost: expected - latencies.length,
    "latency p50 ms": percentile(latencies, 50),
    "latency p99 ms": percentile(latencies, 99),
    "tick p50 ms": percentile(ticksMs, 50),
    "tick p99 ms": percentile(ticksMs, 99),
  };
}

export function run(settings) {
  return compare(settings, ["lacewing"], undefined, (name) =>
    withServer("relay.js", [name], (server) => measure(server, settings.seconds)),
  );
}
