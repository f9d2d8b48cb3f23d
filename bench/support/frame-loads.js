// Each load starts traffic to a loopback port, and gives a function that stops it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { head, webSocketHandshake } from "./raw-http.js";

const LONGEST_SECONDS = 600;

const open = (port) => connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {});

/** Calls `act` at a steady rate, whatever comes of it. */
function pace(perSecond, act) {
  const began = performance.now();
  let done = 0;
  const timer = setInterval(() => {
    for (const due = ((performance.now() - began) * perSecond) / 1000; done < due;) act(done++);
  }, 2);
  return () => clearInterval(timer);
}

export function wrkLoad(scheme, connections, ...args) {
  return (port) => {
    const command = [
      "-t1",
      `-c${connections}`,
      `-d${LONGEST_SECONDS}s`,
      ...args,
      `${scheme}://127.0.0.1:${port}/`,
    ];
    const child = spawn("wrk", command, { stdio: "ignore" });
    return () => child.kill() && once(child, "exit");
  };
}

export function pacedRequests(perSecond) {
  return (port) => {
    const sockets = Array.from({ length: 256 }, () => open(port).resume());
    const stop = pace(perSecond, (count) => sockets[count % sockets.length].write(head("GET /")));
    return () => [stop(), sockets.forEach((socket) => socket.destroy())];
  };
}

export function pacedHandshakes(perSecond) {
  return (port) =>
    pace(perSecond, () => {
      const socket = connectTls({ port, host: "127.0.0.1", rejectUnauthorized: false });
      socket
        .on("error", () => {})
        .resume()
        .write(head("GET /", "Connection: close"));
    });
}

export function upload(mebibytesPerSecond) {
  return (port) => {
    // In chunks, because uWebSockets.js refuses a Content-Length of more than nine digits.
    const chunk = (text) => Buffer.from(`${text.length.toString(16)}\r\n${text}\r\n`);
    const block = chunk("x".repeat(2 ** 18));
    const socket = open(port);
    socket.write(
      head("POST /", "Content-Type: multipart/form-data; boundary=b", "Transfer-Encoding: chunked"),
    );
    socket.write(chunk('--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'));
    if (mebibytesPerSecond !== Infinity) {
      const stop = pace(4 * mebibytesPerSecond, () => socket.write(block));
      return () => [stop(), socket.destroy()];
    }
    const more = (error) => error || socket.write(block, (failure) => setImmediate(more, failure));
    more();
    return () => socket.destroy();
  };
}

/** `received()` on the result counts the 66-byte frames. */
export function listeners(count) {
  return async (port) => {
    const upgrade = webSocketHandshake("/ws");
    const buffer = Buffer.alloc(65536);
    let bytes = 0;
    const sockets = await Promise.all(
      Array.from(
        { length: count },
        () =>
          new Promise((resolve) => {
            const callback = (length) => void ((bytes += length), resolve(socket));
            const socket = connect({ port, host: "127.0.0.1", onread: { buffer, callback } });
            socket.on("error", () => {}).write(upgrade);
          }),
      ),
    );
    return Object.assign(() => sockets.forEach((socket) => socket.destroy()), {
      received: () => bytes / 66,
    });
  };
}
