import { compare } from "../support/compare.js";
import { gather, withCrowd } from "../support/crowd.js";
import { webSocketHandshake } from "../support/raw-http.js";
import { withServer } from "../support/server.js";

const CLIENTS = 1000;
const BURST = 16;
const WARM_UP_SECONDS = 1;
const CONTENDERS = ["lacewing", "lacewing-channel", "ws", "uWebSockets.js"];

export const title = `64 bytes to 1,000 WebSockets, singly and in bursts of ${BURST}`;

export function run(settings) {
  const { seconds } = settings;
  return compare(settings, CONTENDERS, "ws", (name) =>
    withServer("ws-broadcast.js", [name], (server) =>
      withCrowd(server.port, 2 * seconds, (open) => measure(open, seconds)),
    ),
  );
}

async function measure(open, seconds) {
  let owed = 0;
  let paid;
  const onMessage = () => --owed === 0 && paid();
  const [leader] = await gather(CLIENTS, () => join(open, onMessage));
  // The next burst is ordered when all have the last, so no server can build up a backlog.
  const rate = async (burst, seconds) => {
    const began = performance.now();
    let delivered = 0;
    while (performance.now() - began < seconds * 1000) {
      delivered += owed = burst * CLIENTS;
      leader.write(Buffer.from([0x82, 0x81, 0, 0, 0, 0, burst]));
      await new Promise((resolve) => (paid = resolve));
    }
    return (delivered * 1000) / (performance.now() - began);
  };
  await rate(2, WARM_UP_SECONDS);
  return {
    "messages/s singly": await rate(1, seconds),
    "messages/s in bursts": await rate(BURST, seconds),
  };
}

/** Resolves to a socket that has had its greeting. It counts later text frames, and decodes none. */
function join(open, onMessage) {
  return new Promise((resolve) => {
    let upgraded = false;
    let greeted = false;
    let rest;
    const socket = open((length, buffer) => {
      let bytes = buffer;
      let at = 0;
      if (rest !== undefined) {
        bytes = Buffer.concat([rest, buffer.subarray(0, length)]);
        length = bytes.length;
      }
      if (!upgraded) {
        const headEnd = bytes.subarray(0, length).indexOf("\r\n\r\n");
        upgraded = headEnd >= 0;
        if (upgraded) at = headEnd + 4;
      }
      while (upgraded && at + 2 <= length) {
        const short = bytes[at + 1];
        if (short === 126 && at + 4 > length) break;
        const end = at + (short === 126 ? 4 + bytes.readUInt16BE(at + 2) : 2 + short);
        if (end > length) break;
        if (bytes[at] === 0x89) socket.write(Buffer.from([0x8a, 0x80, 0, 0, 0, 0]));
        else if (greeted) onMessage();
        else resolve(socket);
        greeted = true;
        at = end;
      }
      rest = at < length ? Buffer.from(bytes.subarray(at, length)) : undefined;
    });
    socket.write(webSocketHandshake());
  });
}
