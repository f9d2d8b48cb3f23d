import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { StallTimer } from "../sockets/connection-set.js";
import { sliceWrites } from "../sockets/sliced-writes.js";
import { unsentBytes } from "../sockets/wire-counts.js";

/** Limits the closing handshake, even if `pingTimeoutMs` is `Infinity`. */
const LONGEST_CLOSE_MS = 30_000;
/** On Windows `writeQueueSize` does not change until a whole write is done. */
const SLICES_WRITES = process.platform === "win32";

/** Pings a WebSocket's peer, and tells one that is slow from one that is gone. */
export class Heartbeat {
  /** Set when a goodbye other than a close frame is under way. */
  isClosing = false;
  readonly #ws: WebSocket;
  readonly #socket: Socket;
  readonly #settings: MessageSettings;
  readonly #ping: (onSent: () => void) => void;
  readonly #reading = new StallTimer();
  readonly #writing = new StallTimer();
  readonly #closing = new StallTimer();
  #nextPingAt: number | undefined;
  #pingInFlight = false;
  #backlog = 0;
  #sliceWasTaken = false;
  #progress = 0;

  constructor(
    ws: WebSocket,
    socket: Socket,
    settings: MessageSettings,
    ping: (onSent: () => void) => void,
  ) {
    this.#ws = ws;
    this.#socket = socket;
    this.#settings = settings;
    this.#ping = ping;
    if (SLICES_WRITES) sliceWrites(socket, () => (this.#sliceWasTaken = true));
  }

  /** Pings if it is time to. Returns false once the peer should be dropped. */
  beat(now: number): boolean {
    const ws = this.#ws;
    const { pingIntervalMs, pingTimeoutMs } = this.#settings;
    const stalledMs = this.#stalledMs(now);
    if (this.isClosing || ws.readyState !== ws.OPEN) {
      // While closing, input is no sign of life, or a peer could stay by sending on.
      const waitedMs = Math.min(stalledMs, this.#closing.durationMs(0, now));
      return waitedMs < Math.min(pingTimeoutMs, LONGEST_CLOSE_MS);
    }
    this.#nextPingAt ??= now + pingIntervalMs;
    if (now >= this.#nextPingAt && !this.#pingInFlight) {
      this.#nextPingAt = now + pingIntervalMs;
      this.#pingInFlight = true;
      this.#ping(() => (this.#pingInFlight = false));
    }
    // While we do not read, the silence is not the peer's fault.
    if (ws.isPaused) this.#reading.reset();
    const silentMs = this.#reading.durationMs(this.#socket.bytesRead, now);
    return Math.min(silentMs, stalledMs) < pingIntervalMs + pingTimeoutMs;
  }

  /** A reader that works through a backlog is alive, though no ping can reach it yet. */
  #stalledMs(now: number): number {
    const backlog = SLICES_WRITES ? this.#socket.writableLength : unsentBytes(this.#socket);
    const hasMoved = SLICES_WRITES ? this.#sliceWasTaken : backlog !== this.#backlog;
    if (this.#backlog > 0 && hasMoved) this.#progress++;
    this.#backlog = backlog;
    this.#sliceWasTaken = false;
    return this.#writing.durationMs(this.#progress, now);
  }
}
