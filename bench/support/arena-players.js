// The arena's clients. They share the machine with the server, so they do as little as they can:
// one timer, one prebuilt input, and bytes that are counted but not parsed.
import { once } from "node:events";
import { writeSync } from "node:fs";
import { INPUT_BYTES, INPUTS_PER_SECOND, SNAPSHOT_BYTES } from "./arena-traffic.js";
import { gather, withCrowd } from "./crowd.js";
import { webSocketHandshake } from "./raw-http.js";

// Inputs that are later than this are left out, so a generator that is too slow shows in `sent`.
const MAX_LAG_MS = 100;
// Not zero, since a server may then skip the unmasking.
const MASK = [0x12, 0x34, 0x56, 0x78];
const INPUT = Buffer.alloc(INPUT_BYTES, 1);

const PING = 0x89;
const PONG = 0x8a;

function webSocketFrame(payload, first = 0x82) {
  const masked = payload.map((byte, at) => byte ^ MASK[at % 4]);
  return Buffer.from([first, 0x80 | payload.length, ...MASK, ...masked]);
}

// `headerBytes` is what comes before each snapshot.
const WEBSOCKET = { input: webSocketFrame(INPUT), headerBytes: 4, upgrades: true };
const PROTOCOLS = {
  ws: { ...WEBSOCKET, transport: "tcp" },
  "ws-pinged": { ...WEBSOCKET, transport: "tcp", answersPings: true },
  wss: { ...WEBSOCKET, transport: "tls" },
  tcp: { input: Buffer.from([0, 0, 0, INPUT_BYTES, ...INPUT]), headerBytes: 4, transport: "tcp" },
  udp: { input: INPUT, headerBytes: 0, transport: "udp" },
};

/** Writes to the descriptor, which costs less than the stream. The stream takes what does not fit. */
function writeDirectly(socket, bytes) {
  if (socket.destroyed) return;
  let written = 0;
  try {
    if (socket.writableLength === 0) written = writeSync(socket._handle.fd, bytes);
  } catch {
    // The stream waits if the buffer was full, and reports any other error.
  }
  if (written < bytes.length) socket.write(bytes.subarray(written));
}

/** Gives a function that answers the pings between snapshots, and returns the other bytes' number. */
function pingAnswerer(socket, snapshotBytes) {
  let leftOfSnapshot = 0;
  return (buffer, length) => {
    let pingBytes = 0;
    let at = leftOfSnapshot;
    while (at < length) {
      if (buffer[at] !== PING) {
        at += snapshotBytes;
        continue;
      }
      const end = at + 2 + buffer[at + 1];
      if (end > length)
        throw new Error("A ping came in two reads, so the generator is far behind.");
      writeDirectly(socket, webSocketFrame(buffer.subarray(at + 2, end), PONG));
      pingBytes += end - at;
      at = end;
    }
    leftOfSnapshot = at - length;
    return length - pingBytes;
  };
}

const WRITERS = {
  tcp: writeDirectly,
  tls: (socket, bytes) => socket.write(bytes),
  udp: (socket, bytes) => socket.send(bytes),
};

/** Runs `use(players)` with no player yet. `protocol` is a name in `PROTOCOLS`. */
export async function withPlayers(port, protocol, seconds, use) {
  const { input, headerBytes, upgrades, transport, answersPings } = PROTOCOLS[protocol];
  const write = WRITERS[transport];
  const sockets = [];
  let sent = 0;
  let receivedBytes = 0;

  // The players take turns, so their inputs are spread evenly over time.
  let owed = 0;
  let isJoining = false;
  let pacedAt = performance.now();
  const timer = setInterval(() => {
    const now = performance.now();
    if (!isJoining)
      owed += (Math.min(now - pacedAt, MAX_LAG_MS) * sockets.length * INPUTS_PER_SECOND) / 1000;
    pacedAt = now;
    for (; owed >= 1; owed--) write(sockets[sent++ % sockets.length], input);
  }, 1);

  async function connect(open, onBytes) {
    if (!upgrades) {
      const socket = open(onBytes, transport);
      await once(socket, "connect");
      return socket;
    }
    return new Promise((resolve, reject) => {
      let upgraded = false;
      const socket = open((length, buffer) => {
        if (upgraded) return onBytes(answersPings ? answer(buffer, length) : length);
        upgraded = buffer.toString("latin1", 0, length).startsWith("HTTP/1.1 101");
        if (upgraded) resolve(socket);
        else reject(new Error("The server refused a WebSocket."));
      }, transport);
      const answer = pingAnswerer(socket, headerBytes + SNAPSHOT_BYTES);
      socket.write(webSocketHandshake());
    });
  }

  const playersOn = (open) => ({
    async growTo(count) {
      const join = () => connect(open, (length) => (receivedBytes += length));
      // Node accepts one connection per poll, which would take minutes near a server's limit.
      isJoining = true;
      sockets.push(...(await gather(count - sockets.length, join)));
      isJoining = false;
    },
    /** Adds a WebSocket that sends one-byte messages as fast as the server takes them. */
    async addFlooder() {
      const socket = await connect(open, () => {});
      const frame = webSocketFrame(Buffer.of(1));
      const block = Buffer.alloc(frame.length * 8192, frame);
      const more = () => socket.write(block, (error) => error || setImmediate(more));
      more();
    },
    totals: () => ({
      players: sockets.length,
      sent,
      received: receivedBytes / (headerBytes + SNAPSHOT_BYTES),
    }),
  });
  try {
    return await withCrowd(port, seconds, (open) => use(playersOn(open)));
  } finally {
    clearInterval(timer);
  }
}
