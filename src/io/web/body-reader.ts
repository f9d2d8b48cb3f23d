import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw, type CompressCallback } from "node:zlib";
import type { WebSettings } from "../../bridge/protocol/web.js";
import { KiB } from "../../util/bytes.js";
import {
  badRequest,
  bodyOverLimit,
  codeOf,
  HttpError,
  show,
  toError,
  unavailable,
} from "../../util/errors.js";
import type { Transaction } from "../http/transaction.js";

/** Larger bodies get only half of the budget, so that they cannot crowd out ordinary forms. */
const SMALL_BODY_BYTES = 64 * KiB;
const CHEAP_BODY_BYTES = 16 * KiB;
const NOTHING = Buffer.alloc(0);

type Decompress = (
  data: Buffer,
  limit: { maxOutputLength: number },
  done: CompressCallback,
) => void;

const DECOMPRESSORS = new Map<string, Decompress>([
  ["gzip", gunzip],
  ["x-gzip", gunzip],
  ["br", brotliDecompress],
  // Some clients, .NET's among them, leave out the zlib wrapper that "deflate" calls for.
  ["deflate", (data, ...rest) => (hasZlibHeader(data) ? inflate : inflateRaw)(data, ...rest)],
]);

function hasZlibHeader(data: Buffer): boolean {
  return data.length >= 2 && (data.readUInt8(0) & 0x0f) === 8 && data.readUInt16BE(0) % 31 === 0;
}

function declaredBytesOf(transaction: Transaction): number {
  return Number(transaction.header("content-length") ?? NaN);
}

function encodingOf(transaction: Transaction): string {
  return transaction.header("content-encoding")?.toLowerCase() ?? "identity";
}

function tooLarge({ maxBodyBytes }: WebSettings, maxBytes: number): HttpError {
  if (maxBytes < maxBodyBytes) return bodyOverLimit(maxBytes);
  const message = `The body exceeds maxBodyBytes (${maxBodyBytes}).`;
  return new HttpError(413, message, { code: "LW_BODY_TOO_LARGE" });
}

/** Why the body cannot be taken, if the head shows that. */
export function refusalByHead(
  transaction: Transaction,
  settings: WebSettings,
  maxBytes = settings.maxBodyBytes,
): HttpError | undefined {
  if (declaredBytesOf(transaction) > maxBytes) return tooLarge(settings, maxBytes);
  const encoding = encodingOf(transaction);
  // "UTF-8" is no encoding in this sense, but clients do send it, and mean none.
  if (DECOMPRESSORS.has(encoding) || /^(identity|utf-?8|)$/.test(encoding)) return undefined;
  const message = `The Content-Encoding ${show(encoding)} is not gzip, deflate or br.`;
  return new HttpError(415, message, { code: "LW_BAD_ENCODING" });
}

/** Whether the body is known to be so small that reading it costs less than asking whether to. */
export function isCheapToRead(transaction: Transaction): boolean {
  return (
    declaredBytesOf(transaction) <= CHEAP_BODY_BYTES &&
    !DECOMPRESSORS.has(encodingOf(transaction)) &&
    transaction.header("expect") === undefined
  );
}

/** The memory that all of a webserver's bodies take while they arrive. */
export class BodyBudget {
  readonly settings: WebSettings;
  usedBytes = 0;
  /** Bodies are decompressed one by one, since each may swell from next to nothing to the limit. */
  decompressing: Promise<void> = Promise.resolve();

  constructor(settings: WebSettings) {
    this.settings = settings;
  }

  /** Why a body that holds `heldBytes` of the budget may not grow to `size`, if it may not. */
  refusal(size: number, heldBytes: number): HttpError | undefined {
    const roomBytes = this.settings.maxBufferedBodyBytes / (size > SMALL_BODY_BYTES ? 2 : 1);
    if (this.usedBytes - heldBytes < roomBytes) return undefined;
    return unavailable("LW_BACKLOG_FULL", "Too many bodies are arriving at once.");
  }
}

/** Reads one request's body into memory, within the limits. */
export class BodyReader {
  readonly #budget: BodyBudget;
  readonly #maxBytes: number;
  #onDone: ((outcome: Buffer | HttpError) => void) | undefined;
  #buffer: Buffer = NOTHING;
  #size = 0;

  /** `onDone` is called once, unless `stop` comes first. `maxBytes` may lower `maxBodyBytes`. */
  constructor(budget: BodyBudget, maxBytes: number, onDone: (outcome: Buffer | HttpError) => void) {
    this.#budget = budget;
    this.#maxBytes = Math.min(maxBytes, budget.settings.maxBodyBytes);
    this.#onDone = onDone;
  }

  read(transaction: Transaction): void {
    const declaredBytes = declaredBytesOf(transaction);
    const decompress = DECOMPRESSORS.get(encodingOf(transaction));
    const refusal = refusalByHead(transaction, this.#budget.settings, this.#maxBytes);
    if (refusal !== undefined) {
      this.#finish(refusal);
    } else {
      transaction.openBody({
        data: (chunk) => {
          const held = this.#buffer;
          this.#append(chunk, declaredBytes);
          if (chunk !== this.#buffer) transaction.spend(chunk);
          if (held !== this.#buffer) transaction.spend(held);
        },
        end: () => this.#complete(decompress),
      });
    }
  }

  stop(): void {
    this.#onDone = undefined;
    this.#hold(NOTHING);
  }

  #append(chunk: Buffer, declaredBytes: number): void {
    if (this.#onDone === undefined) return;
    const maxBytes = this.#maxBytes;
    const size = this.#size + chunk.length;
    if (size > maxBytes) {
      this.#finish(this.#tooLarge());
      return;
    }
    const noRoom = size > this.#buffer.length && this.#budget.refusal(size, this.#buffer.length);
    if (noRoom) {
      this.#finish(noRoom);
      return;
    }
    if (this.#size === 0) {
      this.#hold(chunk);
    } else {
      // One growing buffer, because a list of one-byte chunks would take far more than its bytes.
      if (size > this.#buffer.length) this.#grow(Math.min(2 * size, declaredBytes || maxBytes));
      chunk.copy(this.#buffer, this.#size);
    }
    this.#size = size;
  }

  #grow(capacity: number): void {
    const larger = Buffer.allocUnsafe(Math.ceil(capacity));
    this.#buffer.copy(larger, 0, 0, this.#size);
    this.#hold(larger);
  }

  #hold(buffer: Buffer): void {
    this.#budget.usedBytes += buffer.length - this.#buffer.length;
    this.#buffer = buffer;
  }

  #complete(decompress: Decompress | undefined): void {
    if (this.#onDone === undefined) return;
    const body = this.#buffer.subarray(0, this.#size);
    if (decompress === undefined) {
      this.#finish(body);
      return;
    }
    const budget = this.#budget;
    budget.decompressing = budget.decompressing.then(() => this.#decompress(body, decompress));
  }

  async #decompress(body: Buffer, decompress: Decompress): Promise<void> {
    if (this.#onDone === undefined) return;
    const maxOutputLength = Math.ceil(Math.min(Math.max(this.#maxBytes, 1), 2 ** 31 - 1));
    const outcome = await promisify(decompress)(body, { maxOutputLength }).catch(
      (error: unknown) => {
        if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") return this.#tooLarge();
        return badRequest(
          `Cannot decompress the body: ${toError(error).message}.`,
          "LW_BAD_ENCODING",
        );
      },
    );
    this.#finish(outcome);
  }

  #finish(outcome: Buffer | HttpError): void {
    const onDone = this.#onDone;
    this.stop();
    onDone?.(outcome);
  }

  #tooLarge(): HttpError {
    return tooLarge(this.#budget.settings, this.#maxBytes);
  }
}
