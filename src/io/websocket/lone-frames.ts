import type { Writable } from "node:stream";
import { BINARY, PONG, TEXT } from "./frame.js";
import type { Library } from "./library.js";

export const MASK_BYTES = 4;

const MASKED = 0x80;
const LENGTH_FOLLOWS = 126;

type ReceiverClass = new (options: { isServer: boolean }) => Writable;

/**
 * Parses the reads that are exactly one message or pong, as nearly all of a game's are. Such a read leaves
 * no state in a parser, so all sockets can share one parser of `ws`. That parser stays in the
 * processor's cache, which a thousand of them do not.
 */
export class LoneFrames {
  readonly #Receiver: ReceiverClass;
  readonly #maxMessageBytes: number;
  #receiver: Writable;
  #message: Buffer | undefined;

  constructor(library: Library, maxMessageBytes: number) {
    // `ws` exports its Receiver, but its typings do not.
    this.#Receiver = (library as unknown as { Receiver: ReceiverClass }).Receiver;
    this.#maxMessageBytes = maxMessageBytes;
    this.#receiver = this.#createReceiver();
  }

  /** Returns the payload. Other input, even an invalid message, is for the socket's own parser. */
  parse(input: Buffer): Buffer | undefined {
    const payloadAt = this.#findPayload(input);
    if (payloadAt === undefined) return undefined;
    // Bypasses the stream, which would only queue a callback.
    this.#receiver._write(input, "binary", ignore);
    const message = this.#message;
    this.#message = undefined;
    if (message !== undefined) return message;
    // The text is not UTF-8. It was unmasked in place, so a mask of zeros keeps the frame intact.
    input.fill(0, payloadAt - MASK_BYTES, payloadAt);
    this.#receiver = this.#createReceiver();
    return undefined;
  }

  #findPayload(input: Buffer): number | undefined {
    const first = input[0];
    if ((first !== TEXT && first !== BINARY && first !== PONG) || input.length < 6)
      return undefined;
    const short = (input[1] ?? 0) - MASKED;
    if (short < 0 || short > (first === PONG ? LENGTH_FOLLOWS - 1 : LENGTH_FOLLOWS))
      return undefined;
    const bytes = short === LENGTH_FOLLOWS ? input.readUInt16BE(2) : short;
    const payloadAt = (short === LENGTH_FOLLOWS ? 4 : 2) + MASK_BYTES;
    const isLone = payloadAt + bytes === input.length && bytes <= this.#maxMessageBytes;
    return isLone ? payloadAt : undefined;
  }

  #createReceiver(): Writable {
    const receiver = new this.#Receiver({ isServer: true });
    const keep = (payload: Buffer): void => void (this.#message = payload);
    return receiver.on("message", keep).on("pong", keep);
  }
}

function ignore(): undefined {
  return undefined;
}
