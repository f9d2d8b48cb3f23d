import { createSocket } from "node:dgram";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";

const HOST = "127.0.0.1";
const AT_ONCE = 100;
const DEADLINE_MS = 60_000;
const buffer = Buffer.allocUnsafe(64 * 1024);

/**
 * Runs `use` with a maker of raw loopback connections, and closes them after it. It fails when one
 * of them breaks, or when it takes a minute longer than `seconds`.
 */
export async function withCrowd(port, seconds, use) {
  const closers = [];
  let fail;
  const failed = new Promise((_, reject) => (fail = reject));
  const deadline = setTimeout(fail, DEADLINE_MS + seconds * 1000, new Error("The round is stuck."));
  const closed = () => fail(new Error("The server closed a connection."));
  /**
   * `transport` is "tcp", "tls" or "udp". `onRead(length, buffer)` must not keep the buffer, which
   * all connections share.
   */
  const open = (onRead, transport = "tcp") => {
    if (transport === "udp") {
      const socket = createSocket("udp4", (data) => onRead(data.length, data));
      socket.bind(0, HOST, () => socket.connect(port, HOST));
      closers.push(() => socket.close());
      return socket.on("error", fail);
    }
    const onread = { buffer, callback: (length) => void onRead(length, buffer) };
    const options = { port, host: HOST, noDelay: true, onread };
    const socket =
      transport === "tls"
        ? connectTls({ ...options, rejectUnauthorized: false }).setNoDelay()
        : connect(options);
    // A reset leaves no port in TIME_WAIT, of which a few rounds would use up all.
    closers.push(() =>
      socket.connecting || socket.encrypted ? socket.destroy() : socket.resetAndDestroy(),
    );
    return socket.on("error", fail).on("end", closed);
  };
  try {
    return await Promise.race([use(open), failed]);
  } finally {
    clearTimeout(deadline);
    for (const close of closers) close();
  }
}

/** Awaits `count` calls of `join`, a few at a time so that no listen queue overflows. */
export async function gather(count, join) {
  const all = [];
  while (all.length < count) {
    const length = Math.min(AT_ONCE, count - all.length);
    all.push(...(await Promise.all(Array.from({ length }, join))));
  }
  return all;
}
