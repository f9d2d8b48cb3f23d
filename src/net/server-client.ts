import type { Data } from "../util/bytes.js";
import type { FilePath } from "../util/files.js";
import type { Address } from "./address.js";
import type { Stream } from "./stream.js";

/** One connection to a `Server`. Once it has ended, writing to it does nothing. */
export class ServerClient<Tag = unknown> {
  /** Where the peer is. */
  readonly address: Address;
  /** The application's own data for this client. */
  tag: Tag | undefined;
  readonly #stream: Stream;

  /** @internal */
  constructor(stream: Stream, address: Address) {
    this.#stream = stream;
    this.address = address;
  }

  /** False once either side has ended the connection. */
  get connected(): boolean {
    return this.#stream.open;
  }

  /** Bytes that were written and have yet to be sent. A file counts as 64 KiB until it is sent. */
  get queued(): number {
    return this.#stream.queued;
  }

  /** Whether `pause` is in force. */
  get paused(): boolean {
    return this.#stream.paused;
  }

  /** Queues a copy of `data`. Gives false when the peer is behind: wait for `onDrain` then. */
  write(data: Data): boolean {
    return this.#stream.write(data);
  }

  /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
  writeFile(path: FilePath): boolean {
    return this.#stream.writeFile(path);
  }

  /** Stops `onData` for this client, which soon stops the peer's sending too. */
  pause(): void {
    this.#stream.paused = true;
  }

  /** Undoes `pause`. */
  resume(): void {
    this.#stream.resume();
  }

  /** Ends the connection after what is queued. No more `onData` comes; `onDisconnect` does. */
  close(): void {
    this.#stream.close();
  }

  /** Ends the connection at once, dropping what is queued. */
  disconnect(): void {
    this.#stream.disconnect();
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
