import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { system } from "../thread/system.js";

const INTERVAL_MS = 1000;

interface WithHandle {
  _handle?: { getpeername?(into: object): number } | null;
}

/** Asks the kernel directly, because `remoteAddress` caches its first answer. */
export function wasReset(socket: Socket): boolean {
  return Boolean((socket as WithHandle)._handle?.getpeername?.({}));
}

/**
 * A reset that comes with data can look like an orderly end, and a TLS write after it neither
 * completes nor fails. So once a peer has ended, this asks the system whether it is still there.
 */
export function watchForReset(socket: TLSSocket): void {
  socket.once("end", () => {
    if (socket.destroyed) return;
    const timer = system
      .setInterval(() => {
        if (wasReset(socket)) socket.destroy();
      }, INTERVAL_MS)
      .unref();
    socket.once("close", () => system.clearTimer(timer));
  });
}
