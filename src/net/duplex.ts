import { Duplex } from "node:stream";
import { flag, readOptions, type OptionTable } from "../shared/options/table.js";
import { invalidArgument, LacewingError, toError } from "../util/errors.js";
import type { Stream } from "./stream.js";
import { Connection, notConnected } from "./tcp/connection.js";

type Callback = (error?: Error | null) => void;

/** Options of `toDuplex`. */
export interface DuplexOptions {
  /**
   * Keeps the writing side open after the peer has finished sending, until you call `end()`.
   * Default: false, which ends it with the reading side, unless a stream is piped into it.
   */
  allowHalfOpen?: boolean;
}

const OPTIONS = {
  allowHalfOpen: flag(false),
} satisfies OptionTable<DuplexOptions>;

/**
 * Wraps a connection in a Node stream, which replaces its hooks for data, drain and end. The stream
 * needs both ticks and Node's event loop, so it does not work in a blocked loop.
 */
export function toDuplex(connection: Connection, options: DuplexOptions = {}): Duplex {
  if (!(connection instanceof Connection)) {
    throw invalidArgument("What toDuplex takes", "a connection", connection);
  }
  const { allowHalfOpen } = readOptions("toDuplex", options, OPTIONS);
  const { stream } = connection;
  if (stream === undefined) throw notConnected();
  if (stream.duplex !== undefined) {
    const message = "This connection has a Duplex already. Keep that one, and use it.";
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
  return new ConnectionDuplex(stream, allowHalfOpen);
}

class ConnectionDuplex extends Duplex {
  readonly #stream: Stream;
  #awaitingDrain: Callback | undefined;
  #awaitingFlush: Callback | undefined;
  #sources = 0;

  constructor(stream: Stream, allowHalfOpen: boolean) {
    // Without object mode, Node would concatenate buffered messages.
    super({ readableObjectMode: stream.carriesMessages, decodeStrings: false });
    this.#stream = stream;
    // An error with no listener ends the process, which a peer must not be able to bring about.
    this.on("error", () => undefined);
    this.on("pipe", () => this.#sources++).on("unpipe", () => this.#sources--);
    this.once("end", () => {
      if (this.#sources === 0 && (!allowHalfOpen || stream.isGone)) this.end();
    });
    stream.attachDuplex({
      data: (data) => {
        if (!this.push(data)) stream.paused = true;
      },
      ended: () => this.push(null),
      drained: () => this.#drained(),
      flushed: () => this.#soon(() => this.#flushed()),
      gone: () => this.#soon(() => this.#gone()),
    });
  }

  override _read(): void {
    this.#stream.resume();
  }

  override _write(chunk: string | Buffer, encoding: BufferEncoding, callback: Callback): void {
    let hasRoom: boolean;
    try {
      // Strings stay strings, because a WebSocket sends them as text messages.
      const isEncoded = typeof chunk === "string" && encoding !== "utf8" && encoding !== "utf-8";
      hasRoom = this.#stream.write(isEncoded ? Buffer.from(chunk, encoding) : chunk);
    } catch (error) {
      callback(toError(error));
      return;
    }
    if (hasRoom) callback();
    else if (this.#stream.open) this.#awaitingDrain = callback;
    else callback(this.#loss());
  }

  override _final(callback: Callback): void {
    this.#awaitingFlush = callback;
    if (this.#stream.isGone) this.#flushedOrLost();
    else this.#stream.endWriting();
  }

  override _destroy(error: Error | null, callback: Callback): void {
    // `for await` destroys a stream after reading it to the end. Accepted writes must still be
    // sent.
    if (this.readableEnded) this.#stream.close();
    else this.#stream.disconnect();
    this.#drained(error ?? this.#loss());
    this.#flushed(error ?? this.#loss());
    callback(error);
  }

  /** Runs `work` after the current call, in the connection's async context. */
  #soon(work: () => void): void {
    this.#stream.context.run(() => process.nextTick(work));
  }

  #drained(error?: Error): void {
    const callback = this.#awaitingDrain;
    this.#awaitingDrain = undefined;
    callback?.(error);
  }

  #flushed(error?: Error): void {
    const callback = this.#awaitingFlush;
    this.#awaitingFlush = undefined;
    callback?.(error);
  }

  #flushedOrLost(): void {
    const { endedCleanly, hasSentAll } = this.#stream;
    this.#flushed(endedCleanly && hasSentAll ? undefined : this.#loss());
  }

  #gone(): void {
    const stream = this.#stream;
    if (!stream.endedCleanly || this.#awaitingDrain !== undefined) {
      this.destroy(this.#loss());
      return;
    }
    if (!stream.endDelivered) this.push(null);
    this.#flushedOrLost();
    if (this.readableEnded && this.#sources === 0) this.end();
  }

  #loss(): Error {
    const message = "The connection ended before its stream did, so data may be missing.";
    return this.#stream.lossCause ?? new LacewingError("LW_CONNECTION_LOST", message);
  }
}
