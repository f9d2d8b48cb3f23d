import { isAscii } from "node:buffer";
import { promisify } from "node:util";
import type { WebSettings } from "../../bridge/protocol/web.js";
import { charsetOf, guessJsonCharset } from "../../shared/http/charset.js";
import { KiB } from "../../util/bytes.js";
import { bodyOverLimit, codeOf, HttpError } from "../../util/errors.js";
import { BodyShare, noRoomForBody, type BodyBudget } from "../http/body-budget.js";
import { decoderOf, undecodable, type Decoder } from "../http/content-encoding.js";
import type { Transaction } from "../http/transaction.js";
import { system } from "../thread/system.js";
import { LONGEST_TURN_AFTER_BODY_MS, takeTurn } from "./body-turns.js";

const CHEAP_BODY_BYTES = 16 * KiB;
const LARGEST_AS_TEXT = 8 * KiB;
const NOTHING = Buffer.alloc(0);

function declaredBytesOf(transaction: Transaction): number {
  return Number(transaction.header("content-length") ?? NaN);
}

function tooLarge({ maxBodyBytes }: WebSettings, maxBytes: number): HttpError {
  if (maxBytes < maxBodyBytes) return bodyOverLimit(maxBytes);
  const message = `The body exceeds maxBodyBytes (${maxBodyBytes}).`;
  return new HttpError(413, message, { code: "LW_BODY_TOO_LARGE" });
}

/** Returns the error if the head alone shows that the body must be refused. */
export function refusalByHead(
  transaction: Transaction,
  settings: WebSettings,
): HttpError | undefined {
  if (declaredBytesOf(transaction) > settings.maxBodyBytes) return tooLarge(settings, Infinity);
  const decoder = decoderOf(transaction);
  return decoder instanceof HttpError ? decoder : undefined;
}

/** Whether the body is known to be so small that reading it costs less than asking whether to. */
export function isCheapToRead(transaction: Transaction): boolean {
  return (
    declaredBytesOf(transaction) <= CHEAP_BODY_BYTES &&
    decoderOf(transaction) === undefined &&
    transaction.header("expect") === undefined
  );
}

/** Decodes a small body here if it can only mean one text, which spares the application that. */
export function encodeBody(transaction: Transaction, body: Buffer): Buffer | string {
  if (body.length > LARGEST_AS_TEXT || guessJsonCharset(body) !== undefined) return body;
  const charset = charsetOf(transaction.header("content-type"))?.toLowerCase() ?? "utf-8";
  return charset === "utf-8" && isAscii(body) ? body.toString("latin1") : body;
}

/** Reads one request's body into memory, within the limits. It counts until `release`. */
export class BodyReader {
  readonly #budget: BodyBudget;
  readonly #maxBytes: number;
  #onDone: ((outcome: Buffer | HttpError) => void) | undefined;
  #share: BodyShare;
  #buffer: Buffer = NOTHING;
  #size = 0;
  #endTurn: (() => void) | undefined;

  /** `onDone` is called once, unless `stop` comes first. `maxBytes` may lower `maxBodyBytes`. */
  constructor(budget: BodyBudget, maxBytes: number, onDone: (outcome: Buffer | HttpError) => void) {
    this.#budget = budget;
    this.#maxBytes = Math.min(maxBytes, budget.settings.maxBodyBytes);
    this.#onDone = onDone;
    this.#share = new BodyShare(budget, "plain");
  }

  read(transaction: Transaction): void {
    const declaredBytes = declaredBytesOf(transaction);
    const decoder = decoderOf(transaction);
    if (declaredBytes > this.#maxBytes) {
      this.#finish(this.#tooLarge());
    } else if (decoder instanceof HttpError) {
      this.#finish(decoder);
    } else {
      const { multiplexer } = transaction;
      const flow = transaction.openBody({
        data: (chunk) => {
          const held = this.#buffer;
          this.#append(chunk, declaredBytes);
          if (chunk !== this.#buffer) transaction.spend(chunk);
          if (held !== this.#buffer) transaction.spend(held);
          if (multiplexer !== undefined && this.#share.isLarge && this.#budget.isRunningLow)
            this.#endTurn ??= takeTurn(multiplexer, flow);
        },
        end: () => this.#complete(decoder, multiplexer),
      });
    }
  }

  /** Gives up a body that has yet to be handed on. */
  stop(): void {
    if (this.#onDone !== undefined) this.release();
  }

  /** Nobody keeps the body any longer. */
  release(): void {
    this.#dropBuffer();
    this.#endTurn?.();
  }

  #dropBuffer(): void {
    this.#onDone = undefined;
    this.#hold(NOTHING, 0);
  }

  #append(chunk: Buffer, declaredBytes: number): void {
    if (this.#onDone === undefined) return;
    const maxBytes = this.#maxBytes;
    const size = this.#size + chunk.length;
    if (size > maxBytes) {
      this.#finish(this.#tooLarge());
      return;
    }
    if (size > this.#buffer.length && !this.#share.hasRoomFor(size)) {
      this.#finish(noRoomForBody());
      return;
    }
    if (this.#size === 0) {
      this.#hold(chunk, size);
    } else {
      // One growing buffer, because a list of one-byte chunks would take far more than its bytes.
      if (size > this.#buffer.length)
        this.#grow(Math.min(2 * size, declaredBytes || maxBytes), size);
      chunk.copy(this.#buffer, this.#size);
    }
    this.#size = size;
  }

  #grow(capacity: number, size: number): void {
    const larger = Buffer.allocUnsafe(Math.ceil(capacity));
    this.#buffer.copy(larger, 0, 0, this.#size);
    this.#hold(larger, size);
  }

  #hold(buffer: Buffer, size: number): void {
    this.#share.hold(buffer.length, size);
    this.#buffer = buffer;
  }

  #complete(decoder: Decoder | undefined, multiplexer: object | undefined): void {
    if (this.#onDone === undefined) return;
    const body = this.#buffer.subarray(0, this.#size);
    if (decoder === undefined) {
      this.#finish(body);
      return;
    }
    const budget = this.#budget;
    const enqueue = (): void => {
      budget.decompressing = budget.decompressing.then(async () => {
        // Only expanding it shows whether it is large. It waits outside the queue, which all share.
        let mustWait = false as boolean;
        if (multiplexer !== undefined && budget.isRunningLow && this.#onDone !== undefined) {
          this.#endTurn ??= takeTurn(multiplexer, {
            pause: () => (mustWait = true),
            resume: enqueue,
          });
        }
        if (!mustWait) await this.#decompress(body, decoder);
      });
    };
    enqueue();
  }

  async #decompress(body: Buffer, decoder: Decoder): Promise<void> {
    if (this.#onDone === undefined) return;
    this.#share.release();
    const share = (this.#share = new BodyShare(this.#budget, "decompressed"));
    share.hold(body.length);
    // What there is no room to keep is not worth expanding.
    const roomBytes = share.hasRoomFor(Infinity) ? Infinity : share.smallBytes;
    const maxOutputLength = Math.ceil(
      Math.min(Math.max(this.#maxBytes, 1), roomBytes, 2 ** 31 - 1),
    );
    const outcome = await promisify(decoder.decodeWhole)(body, { maxOutputLength }).catch(
      (error: unknown) => {
        if (codeOf(error) !== "ERR_BUFFER_TOO_LARGE") return undecodable(error);
        return roomBytes < this.#maxBytes ? noRoomForBody() : this.#tooLarge();
      },
    );
    const fits = outcome instanceof HttpError || share.hasRoomFor(outcome.length);
    this.#finish(fits ? outcome : noRoomForBody());
  }

  #finish(outcome: Buffer | HttpError): void {
    const onDone = this.#onDone;
    if (onDone === undefined) return;
    this.#dropBuffer();
    if (this.#endTurn !== undefined)
      system.setTimeout(this.#endTurn, LONGEST_TURN_AFTER_BODY_MS).unref();
    if (!(outcome instanceof HttpError)) this.#share.hold(outcome.length);
    onDone(outcome);
  }

  #tooLarge(): HttpError {
    return tooLarge(this.#budget.settings, this.#maxBytes);
  }
}
