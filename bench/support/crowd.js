import { connect } from "node:net";

const AT_ONCE = 100;
const DEADLINE_MS = 60_000;
const buffer = Buffer.allocUnsafe(64 * 1024);

/**
 * Runs `use` with a maker of raw loopback connections, and closes them after it. It fails when one
 * of them breaks, or when it takes a minute longer than `seconds`.
 */
export async function withCrowd(port, seconds, use) {
  const sockets = [];
  let fail;
  const failed = new Promise((_, reject) => (fail = reject));
  const deadline = setTimeout(fail, DEADLINE_MS + seconds * 1000, new Error("The round is stuck."));
  const closed = () => fail(new Error("The server closed a connection."));
  /** `onRead(length, buffer)` must not keep the buffer, which all connections share. */
  const open = (onRead) => {
    const onread = { buffer, callback: (length) => void onRead(length, buffer) };
    const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread });
    sockets.push(socket.on("error", fail).on("end", closed));
    return socket;
  };
  try {
    return await Promise.race([use(open), failed]);
  } finally {
    clearTimeout(deadline);
    // A reset leaves no port in TIME_WAIT, of which a few rounds would use up all.
    for (const socket of sockets) socket.connecting ? socket.destroy() : socket.resetAndDestroy();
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
