import { createSocket } from "node:dgram";
import { once } from "node:events";
import { RelayClient } from "lacewing-ts/relay";
import WebSocket from "ws";
import { App } from "./app.js";
import { afterTest } from "./cleanup.js";
import { Mailbox } from "./mailbox.js";
import { createPump } from "./pump.js";
import { RawClient } from "./sockets.js";

/** An application with a hosting RelayServer, `state.relay`, whose errors arrive as "error". */
export async function startRelay(setUp = () => {}, { options = {}, argument, ...appOptions } = {}) {
  const app = new App(appOptions);
  const ports = await app.run(({ pump, state, load, emitError }, options) => {
    const { RelayServer } = load("node:module").createRequire(`${process.cwd()}/`)(
      "lacewing-ts/relay",
    );
    if (options.allowedCharacters)
      options.allowedCharacters = new RegExp(options.allowedCharacters, "u");
    const where = { localPort: 0, localAddress: "127.0.0.1" };
    state.relay = new RelayServer(pump, options)
      .onError(emitError)
      .host(where)
      .hostWebSocket(where);
    return { port: state.relay.port, wsUrl: `ws://127.0.0.1:${state.relay.webSocketPort}/` };
  }, options);
  await app.run(`(app, argument) => void (${setUp})(app.state.relay, app, argument)`, argument);
  return Object.assign(app, ports);
}

/** Bytes from pieces: a string is hexadecimal, and an array holds text. */
export function bytes(...pieces) {
  return Buffer.concat(
    pieces.map((piece) => {
      if (typeof piece === "string") return Buffer.from(piece.replaceAll(" ", ""), "hex");
      return Buffer.from(Array.isArray(piece) ? piece[0] : piece);
    }),
  );
}

export function frame(packet) {
  const size = Buffer.alloc(4);
  const length = packet.length - 1;
  size.writeUInt32LE(length);
  const sizeBytes =
    length < 254
      ? size.subarray(0, 1)
      : length < 65535
        ? bytes("fe", size.subarray(0, 2))
        : bytes("ff", size);
  return bytes(packet.subarray(0, 1), sizeBytes, packet.subarray(1));
}

/** One frame from a RawClient, whole. */
export async function readFrame(tcp) {
  const start = await tcp.read(2);
  const wide = await tcp.read({ 254: 2, 255: 4 }[start[1]] ?? 0);
  const body = await tcp.read(wide.length > 0 ? wide.readUIntLE(0, wide.length) : start[1]);
  return { whole: bytes(start, wide, body), packet: bytes(start.subarray(0, 1), body) };
}

export async function openUdp(address = "127.0.0.1", port = 0) {
  const socket = createSocket("udp4").bind(port, address);
  const datagrams = new Mailbox();
  afterTest(() => socket.close());
  await once(socket, "listening");
  return Object.assign(
    socket.on("message", (data, from) => datagrams.put(Object.assign(data, { from }))),
    { datagrams },
  );
}

export async function openWebSocket(url, protocol = "bluewing") {
  const socket = new WebSocket(url, protocol);
  const packets = new Mailbox();
  afterTest(() => socket.terminate());
  socket.closed = new Promise((resolve) => socket.on("close", resolve));
  await once(
    socket.on("message", (data) => packets.put(data)),
    "open",
  );
  return Object.assign(socket, { packets });
}

/** A native client that speaks in raw packets, and is accepted already. */
export async function scripted(app, name) {
  const tcp = await RawClient.connect(app.port);
  const client = {
    tcp,
    send: (...pieces) => void tcp.write(frame(bytes(...pieces))),
    next: async () => (await readFrame(tcp)).packet,
    ask: (...pieces) => client.send(...pieces) ?? client.next(),
  };
  tcp.write(bytes("00"));
  client.id = (await client.ask("0000", ["revision 3"])).subarray(3, 5);
  await client.next();
  if (name !== undefined) await client.ask("0001", [name]);
  return client;
}

/** Our own client, with each hook's call as a line in `heard`. */
export function listeningClient(pump = runningPump()) {
  const client = Object.assign(new RelayClient(pump), { heard: new Mailbox() });
  const say = (...words) => client.heard.put(words.filter((word) => word !== undefined).join(" "));
  const show = (message) =>
    `${message.blasted ? "blasted" : "sent"} ${message.subchannel}:${message.variant === 2 ? [...message.data] : message.value}`;
  return client
    .onConnect((welcome) => say("connect", welcome))
    .onDisconnect(() => say("disconnect"))
    .onError((error) => say("error", error.code))
    .onDenied(({ request, name, reason }) => say("denied", request, name, reason))
    .onName((name) => say("name", name))
    .onJoin(({ name, isMaster, peers }) =>
      say("join", name, isMaster, ...peers.map((peer) => peer.name)),
    )
    .onLeave(({ name }) => say("leave", name))
    .onChannelList((list) => say("list", ...list.map(({ name, members }) => `${name}=${members}`)))
    .onPeerJoin((peer) => say("peerJoin", peer.name))
    .onPeerChange((peer, former) => say("peerChange", former, peer.name))
    .onPeerLeave((peer) => say("peerLeave", peer.name))
    .onServerMessage((message, channel) => say("server", channel?.name, show(message)))
    .onChannelMessage((peer, message) => say("channel", peer.name, show(message)))
    .onPeerMessage((peer, message) => say("peer", peer.name, show(message)));
}

export function runningPump() {
  const pump = createPump();
  pump.startEventLoop();
  return pump;
}
