import type { Socket } from "node:net";
import { TimeSlice } from "../../sockets/time-slice.js";

interface TlsHandle {
  readonly writeQueueSize?: number;
  readStop?(): number;
  readStart?(): number;
}

/**
 * Holds an HTTP/2 connection to its time slice. The session reads from the socket's handle itself,
 * so `socket.pause()` has no effect, and what one read has brought is always parsed whole.
 */
export class ReadPacer {
  readonly #socket: Socket;
  readonly #slice = new TimeSlice(() => this.resume());
  #isStopped = false;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  get #handle(): TlsHandle | null | undefined {
    return (this.#socket as { _handle?: TlsHandle | null })._handle;
  }

  countWork(): void {
    this.#slice.countWork();
    if (!this.#slice.isOver || this.#handle?.writeQueueSize === undefined) return;
    this.#isStopped = true;
    this.#handle.readStop?.();
  }

  /** Resumes reading, if it was stopped and no write is pending. */
  resume(): void {
    if (!this.#isStopped || this.#socket.destroyed) return;
    // A session does not read while it writes, which is backpressure on a client that reads no
    // replies. The session resumes by itself after the write.
    if (this.#handle?.writeQueueSize !== 0) return;
    this.#isStopped = false;
    this.#handle.readStart?.();
  }
}
