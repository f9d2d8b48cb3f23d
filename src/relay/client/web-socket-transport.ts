import { asBlast, BLASTED } from "../wire/framing.js";
import { relayError } from "../wire/payload.js";
import { PacketQueue } from "./packet-queue.js";
import type { RelayWebSocketOptions, Transport, TransportListener } from "./transport.js";

/** A WebSocket with timers, implemented on the pump in Node and natively in a browser. */
export interface FrameSocket {
  send(frame: Uint8Array): void;
  /** Ends it after what was sent. */
  close(): void;
  /** Ends it without waiting for the server. */
  cut(): void;
  /** Calls `work` after the delay. Returns a function that cancels the call. */
  after(delayMs: number, work: () => void): () => void;
  /** Like `after`, but a pause of the process does not count. Absent in browsers. */
  deadline?(timeoutMs: number, work: () => void): () => void;
}

export interface FrameSocketListener {
  opened(): void;
  received(frame: Uint8Array | string): void;
  failed(error: Error): void;
  closed(): void;
}

/**
 * Sends messages and blasts over one WebSocket. Frames are queued until it opens, and are spaced by
 * `frameGapMs`.
 */
export class WebSocketTransport implements Transport {
  readonly #listener: TransportListener;
  readonly #socket: FrameSocket;
  readonly #frameGapMs: number;
  readonly #waiting = new PacketQueue<Uint8Array>();
  readonly #cancelDeadline: (() => void) | undefined;
  #cancelGap: (() => void) | undefined;
  #opened = false;
  #closing = false;

  constructor(
    { frameGapMs = 0, timeoutMs = 30_000 }: RelayWebSocketOptions,
    listener: TransportListener,
    dial: (listener: FrameSocketListener) => FrameSocket,
  ) {
    if (!Number.isFinite(frameGapMs) || frameGapMs < 0)
      throw relayError("LW_INVALID_ARGUMENT", "The option frameGapMs must be a number from 0 up.");
    if (typeof timeoutMs !== "number" || !(timeoutMs > 0))
      throw relayError("LW_INVALID_ARGUMENT", "The option timeoutMs must be a number above 0.");
    this.#listener = listener;
    this.#frameGapMs = frameGapMs;
    this.#socket = dial({
      opened: () => {
        this.#opened = true;
        this.#proceed();
      },
      received: (frame) => {
        if (typeof frame === "string") return;
        const typeByte = frame[0] ?? 0;
        listener.received(typeByte, frame.subarray(1), (typeByte & BLASTED) !== 0);
      },
      failed: (error) => listener.failed(error),
      closed: () => {
        this.#cancelDeadline?.();
        this.#cancelGap?.();
        listener.closed();
      },
    });
    if (timeoutMs === Infinity) return;
    const timedOut = (): void => this.#timedOut(timeoutMs);
    this.#cancelDeadline =
      this.#socket.deadline?.(timeoutMs, timedOut) ?? this.#socket.after(timeoutMs, timedOut);
  }

  get waitingBytes(): number {
    return this.#waiting.bytes;
  }

  send(packet: Uint8Array, blasted: boolean): void {
    if (this.#closing) return;
    this.#waiting.push(blasted ? asBlast(packet) : packet, packet.length);
    if (this.#opened && this.#cancelGap === undefined) this.#proceed();
  }

  accepted(): void {
    this.#cancelDeadline?.();
    this.#listener.ready();
  }

  close(): void {
    if (this.#closing) return;
    this.#closing = true;
    this.#cancelDeadline?.();
    if (this.#cancelGap === undefined) this.#socket.close();
  }

  #proceed(): void {
    const isPaced = this.#frameGapMs > 0;
    const frames = this.#waiting.take(isPaced ? 1 : Infinity);
    for (const frame of frames) this.#socket.send(frame);
    this.#cancelGap = undefined;
    if (isPaced && frames.length > 0)
      this.#cancelGap = this.#socket.after(this.#frameGapMs, () => this.#proceed());
    else if (this.#closing) this.#socket.close();
  }

  #timedOut(timeoutMs: number): void {
    this.#closing = true;
    this.#socket.cut();
    const message = `After timeoutMs (${timeoutMs} ms), the relay did not accept.`;
    this.#listener.failed(relayError("LW_TIMEOUT", message));
  }
}
