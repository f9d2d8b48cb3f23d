import type { Socket } from "node:net";

const SILENCE_MS = 2000;
const LONGEST_MS = 30_000;

/**
 * Closes a socket whose peer may still be sending. Closing over unread input sends a reset, which
 * can wipe our last words from the peer's buffer. So this sends FIN, and lets the input be read
 * and dropped until the peer closes, falls silent or has had long enough.
 */
export function closeLingering(socket: Socket): void {
  if (socket.destroyed) return;
  socket.resume();
  socket.end(() => {
    if (socket.destroyed) return;
    const giveUpAt = performance.now() + LONGEST_MS;
    let bytesRead = socket.bytesRead;
    const watch = setInterval(() => {
      if (socket.bytesRead === bytesRead || performance.now() >= giveUpAt) socket.destroy();
      bytesRead = socket.bytesRead;
    }, SILENCE_MS);
    socket.on("close", () => clearInterval(watch));
  });
}
