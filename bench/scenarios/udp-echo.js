import { createSocket } from "node:dgram";
import { once } from "node:events";
import { compareEchoes } from "../support/echo.js";

const PEERS = 128;
const MESSAGE = Buffer.alloc(64, "x");
const RESEND_MS = 200;

export const title = `a ${MESSAGE.length}-byte datagram to and fro for each of ${PEERS} peers`;

async function startLoad(port) {
  let echoes = 0;
  const peers = Array.from({ length: PEERS }, () => ({
    socket: createSocket("udp4"),
    heard: true,
  }));
  for (const peer of peers) {
    peer.socket.on("message", () => {
      echoes++;
      peer.heard = true;
      peer.socket.send(MESSAGE);
    });
    peer.socket.connect(port, "127.0.0.1");
    await once(peer.socket, "connect");
  }
  for (const { socket } of peers) socket.send(MESSAGE);
  // A lost datagram would otherwise silence its peer for the rest of the round.
  const resend = setInterval(() => {
    for (const peer of peers) {
      if (!peer.heard) peer.socket.send(MESSAGE);
      peer.heard = false;
    }
  }, RESEND_MS);
  const stop = () => {
    clearInterval(resend);
    for (const { socket } of peers) socket.close();
  };
  return { echoes: () => echoes, stop };
}

export function run(settings) {
  return compareEchoes(settings, { file: "udp-echo.js", baseline: "node:dgram", startLoad });
}
