import { once } from "node:events";
import { connect } from "node:net";
import { compareEchoes } from "../support/echo.js";

const CONNECTIONS = 128;
const MESSAGE = Buffer.alloc(64, "x");

export const title = `${MESSAGE.length} bytes to and fro on each of ${CONNECTIONS} connections`;

async function startLoad(port) {
  const buffer = Buffer.alloc(MESSAGE.length);
  let echoes = 0;
  const sockets = Array.from({ length: CONNECTIONS }, () => {
    let received = 0;
    const callback = (bytes) => {
      if ((received += bytes) % MESSAGE.length !== 0) return;
      echoes++;
      socket.write(MESSAGE);
    };
    // Reading past Node's streams keeps the load cheaper than the servers.
    const socket = connect({
      port,
      host: "127.0.0.1",
      noDelay: true,
      onread: { buffer, callback },
    });
    return socket;
  });
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  for (const socket of sockets) socket.write(MESSAGE);
  return { echoes: () => echoes, stop: () => sockets.forEach((socket) => socket.destroy()) };
}

export function run(settings) {
  return compareEchoes(settings, { file: "tcp-echo.js", baseline: "node:net", startLoad });
}
