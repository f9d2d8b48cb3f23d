import { isIP, type Socket } from "node:net";
import type { Destination } from "../../bridge/protocol/tcp.js";
import { TCP_KEEP_ALIVE_MS } from "../sockets/listener.js";
import { system } from "../thread/system.js";
import { createDeadline } from "../thread/timers.js";
import { trustOptions } from "../tls/trust.js";
import { connectError, connectTimeout, handshakeError } from "./connect-errors.js";

/** By default Node tries a name's next address after 250 ms, too soon for a distant server. */
const NEXT_ADDRESS_AFTER_MS = 1000;

/**
 * Opens a socket, and calls `onOpen` or `onFail`, unless the socket is destroyed first. Writes wait
 * until it is open, so no byte goes to a server that has not been verified.
 */
export function dial(to: Destination, onOpen: () => void, onFail: (error: Error) => void): Socket {
  const options = {
    host: to.host,
    port: to.port,
    allowHalfOpen: true,
    autoSelectFamilyAttemptTimeout: NEXT_ADDRESS_AFTER_MS,
  };
  const socket = to.secure
    ? system.connectTls({ ...options, ...trustOptions(to.host, to) })
    : system.connect(options);
  let phase = isIP(to.host) === 0 ? "looking up the name" : "connecting";
  let reached = false;

  const fail = (error: Error): void => {
    deadline.stop();
    onFail(error);
    socket.destroy();
  };
  const onError = (error: Error): void =>
    fail(reached ? handshakeError(to, error, socket) : connectError(to, error));
  const deadline = createDeadline(() => fail(connectTimeout(to, phase))).start(to.timeoutMs);

  socket.cork();
  // Once it is open, a failure shows as "close", which follows.
  socket.on("error", () => undefined).once("error", onError);
  socket.once("close", () => deadline.stop());
  socket.once("lookup", () => (phase = "connecting"));
  socket.once("connect", () => {
    reached = true;
    phase = "the TLS handshake";
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS);
  });
  socket.once(to.secure ? "secureConnect" : "connect", () => {
    deadline.stop();
    socket.off("error", onError);
    onOpen();
    socket.uncork();
  });
  return socket;
}
