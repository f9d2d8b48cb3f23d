import { createSocket } from "node:dgram";
import { once } from "node:events";
import { Server, Udp, Webserver } from "lacewing-ts";
import { afterTest } from "./cleanup.js";
import { LOOPBACK } from "./pump.js";
import { RawClient } from "./sockets.js";
import { frame, handshake } from "./websocket.js";

/** Turns the pump between turns of Node's loop, which the test's own sockets need. */
export async function tickUntil(pump, condition, options) {
  for (const giveUpAt = Date.now() + 15_000; !condition(); await new Promise(setImmediate)) {
    if (Date.now() > giveUpAt) throw new Error(`Never became true: ${condition}`);
    pump.tick(options);
  }
}

export async function openUdpSender(port) {
  const socket = createSocket("udp4");
  afterTest(() => void socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const sendOne = (text) => new Promise((sent) => socket.send(text, port, "127.0.0.1", sent));
  return {
    async send(text, count = 1) {
      for (let left = count; left > 0; left--) await sendOne(text);
    },
  };
}

/**
 * Each hosts on a pump of the test's own, and calls `hear(text, connection)` for each message. It
 * gives `connect()`, whose peers have `send(text, count)`, and the lists `errors` and `ends`.
 */
export const TRANSPORTS = {
  WebSocket(pump, hear, options = {}) {
    const [errors, ends] = [[], []];
    const server = new Webserver(pump, { webSocket: options }).host(LOOPBACK);
    server.onError((error) => errors.push(error));
    server.onWebSocket((request) => {
      const socket = request.acceptWebSocket().onClose((code) => ends.push(code));
      socket.onMessage((message) => hear(`${message}`, socket));
    });
    const connect = async () => {
      const client = await RawClient.connect(server.port);
      let reply;
      void client
        .write(handshake())
        .readReply()
        .then((given) => (reply = given));
      await tickUntil(pump, () => reply);
      const connection = server.webSockets.at(-1);
      return asPeer(client, connection, (text) => frame(0x81, text));
    };
    return { server, connect, errors, ends };
  },

  "framed TCP"(pump, hear, options = {}) {
    const [errors, ends] = [[], []];
    const server = new Server(pump, { framing: "lines", ...options }).host(LOOPBACK);
    server.onData((client, data) => hear(`${data}`, client));
    server.onError((error) => errors.push(error)).onDisconnect(() => ends.push("disconnect"));
    const connect = async () => {
      const before = server.clients.at(-1);
      const client = await RawClient.connect(server.port);
      await tickUntil(pump, () => ![before, undefined].includes(server.clients.at(-1)));
      return asPeer(client, server.clients.at(-1), (text) => Buffer.from(`${text}\n`));
    };
    return { server, connect, errors, ends };
  },

  UDP(pump, hear, options = {}) {
    const server = new Udp(pump, options).host(LOOPBACK).onData((_, data) => hear(`${data}`));
    return { server, connect: () => openUdpSender(server.port) };
  },
};

function asPeer(client, connection, encode) {
  const send = (text, count = 1) => client.write(Buffer.concat(Array(count).fill(encode(text))));
  return { client, connection, encode, send: (...args) => void send(...args) };
}
