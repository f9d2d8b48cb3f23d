import { LacewingError } from "../../util/errors.js";
import type { Stream } from "../stream.js";

export function notConnected(): LacewingError {
  const message = "This client has not been told where to connect. Call connect() first.";
  return new LacewingError("LW_NOT_CONNECTED", message);
}

/** The base class of TCP and WebSocket connections, on both the server's and the client's side. */
export abstract class Connection {
  /** @internal Missing while a client has not been told to connect. */
  abstract get stream(): Stream | undefined;

  /** False once either side has ended the connection. */
  get connected(): boolean {
    return this.stream?.open ?? false;
  }

  /** Bytes that were written and have yet to be sent. A file counts as 64 KiB until it is sent. */
  get queued(): number {
    return this.stream?.queued ?? 0;
  }

  /** Whether `pause` is in force. */
  get paused(): boolean {
    return this.stream?.paused ?? false;
  }

  /** Stops delivering incoming data. Once the buffers are full, the peer has to wait too. */
  pause(): void {
    if (this.stream !== undefined) this.stream.paused = true;
  }

  /** Undoes `pause`. */
  resume(): void {
    this.stream?.resume();
  }

  /** Ends the connection after what is queued. No more data is delivered. */
  close(): void {
    this.stream?.close();
  }

  /** Ends the connection at once, dropping what is queued. */
  disconnect(): void {
    this.stream?.disconnect();
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
