import type { Socket } from "node:net";
import { timerDelay } from "../../util/time.js";

/**
 * Closes a socket whose peer may still be sending. Input to a closed socket draws a reset, which
 * wipes out what the peer has yet to read. So this sends FIN, and lets input be read and dropped
 * until the peer closes too, or `timeoutMs` has passed.
 */
export function closeLingering(socket: Socket, timeoutMs: number): void {
  if (socket.destroyed) return;
  socket.resume();
  socket.end(() => {
    if (socket.destroyed) return;
    const giveUp = setTimeout(() => socket.destroy(), timerDelay(timeoutMs));
    socket.on("close", () => clearTimeout(giveUp));
  });
}
