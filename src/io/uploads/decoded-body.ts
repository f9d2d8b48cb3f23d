import type { Transform } from "node:stream";
import { undecodable, type Decoder } from "../http/content-encoding.js";
import { MAX_WAITING_PIECES } from "../sockets/small-pieces.js";
import type { BodyFlow, BodyReceiver, Transaction } from "../http/transaction.js";

export interface DecodedReceiver extends BodyReceiver {
  /** Called with how many compressed bytes have come so far. */
  received(bytes: number): void;
  fail(error: Error): void;
}

/** A compressed body, decompressed as it arrives and no faster than its receiver takes it. */
export class DecodedBody implements BodyFlow {
  readonly #decoder: Decoder;
  readonly #receiver: DecodedReceiver;
  readonly #source: BodyFlow;
  /** A first byte that came alone. The kind of stream depends on two. */
  #opening: Buffer = Buffer.alloc(0);
  #stream: Transform | undefined;
  #bytes = 0;
  /** Pieces that the stream has been given and has yet to decompress. */
  #waiting = 0;
  /** The stream may end before the body does, and the receiver's end waits for both. */
  #endsDue = 2;
  #stopped = false;

  constructor(transaction: Transaction, decoder: Decoder, receiver: DecodedReceiver) {
    this.#decoder = decoder;
    this.#receiver = receiver;
    this.#source = transaction.openBody({
      data: (chunk) => this.#write(chunk),
      end: () => {
        if (this.#stopped) return;
        (this.#stream ?? this.#open()).end();
        this.#ended();
      },
    });
  }

  pause(): void {
    this.#stream?.pause();
  }

  resume(): void {
    this.#stream?.resume();
  }

  /** Frees the decoder, and discards the rest of the body. */
  stop(): void {
    this.#stopped = true;
    this.#stream?.destroy();
    this.#source.resume();
  }

  #write(chunk: Buffer): void {
    this.#receiver.received((this.#bytes += chunk.length));
    if (this.#stopped || this.#stream?.readableEnded) return;
    if (this.#stream === undefined) {
      this.#opening = Buffer.concat([this.#opening, chunk]);
      if (this.#opening.length >= 2) this.#open();
    } else {
      this.#feed(this.#stream, chunk);
    }
  }

  #feed(stream: Transform, chunk: Buffer): void {
    this.#waiting++;
    const hasRoom = stream.write(chunk, () => {
      if (--this.#waiting === 0) this.#source.resume();
    });
    if (!hasRoom || this.#waiting >= MAX_WAITING_PIECES) this.#source.pause();
  }

  #open(): Transform {
    const stream = (this.#stream = this.#decoder.createStream(this.#opening));
    stream.on("data", (chunk: Buffer) => this.#receiver.data(chunk));
    stream.on("error", (error) => this.#receiver.fail(undecodable(error)));
    stream.on("end", () => {
      this.#source.resume();
      this.#ended();
    });
    this.#feed(stream, this.#opening);
    this.#opening = Buffer.alloc(0);
    return stream;
  }

  #ended(): void {
    if (--this.#endsDue === 0) this.#receiver.end();
  }
}
