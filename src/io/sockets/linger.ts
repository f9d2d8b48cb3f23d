import type { Socket } from "node:net";
import { createDeadline } from "../thread/timers.js";

/**
 * Closes a socket whose peer may still be sending. Input to a closed socket causes a reset, which
 * discards what the peer has yet to read. So this sends FIN, and lets input be read and dropped
 * until the peer closes too, or `timeoutMs` has passed.
 */
export function closeLingering(socket: Socket, timeoutMs: number): void {
  if (socket.destroyed) return;
  socket.resume();
  socket.end(() => {
    if (socket.destroyed) return;
    const giveUp = createDeadline(() => socket.destroy()).start(timeoutMs);
    socket.on("close", () => giveUp.stop());
  });
}
