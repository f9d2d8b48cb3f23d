// The codings in which a request's body may come.
import type { Transform } from "node:stream";
import * as zlib from "node:zlib";
import { KiB, MiB } from "../../util/bytes.js";
import { badRequest, HttpError, show, toError } from "../../util/errors.js";
import type { Transaction } from "./transaction.js";

type DecodeWhole = (
  data: Buffer,
  limit: { maxOutputLength: number },
  done: zlib.CompressCallback,
) => void;

export interface Decoder {
  readonly decodeWhole: DecodeWhole;
  /** `opening` is the body's first two bytes or more. */
  createStream(opening: Buffer): Transform;
  /** The most memory that any input can make a stream use. */
  readonly streamBytes: number;
}

const GZIP: Decoder = {
  decodeWhole: zlib.gunzip,
  createStream: () => zlib.createGunzip(),
  streamBytes: 64 * KiB,
};

// Some clients, .NET's among them, leave out the zlib wrapper that "deflate" calls for.
const DEFLATE: Decoder = {
  decodeWhole: (data, ...rest) =>
    (hasZlibHeader(data) ? zlib.inflate : zlib.inflateRaw)(data, ...rest),
  createStream: (opening) =>
    hasZlibHeader(opening) ? zlib.createInflate() : zlib.createInflateRaw(),
  streamBytes: 64 * KiB,
};

const BROTLI: Decoder = {
  decodeWhole: zlib.brotliDecompress,
  createStream: () => zlib.createBrotliDecompress(),
  streamBytes: 16 * MiB,
};

const DECODERS = new Map([
  ["gzip", GZIP],
  ["x-gzip", GZIP],
  ["deflate", DEFLATE],
  ["br", BROTLI],
]);

function hasZlibHeader(data: Buffer): boolean {
  return data.length >= 2 && (data.readUInt8(0) & 0x0f) === 8 && data.readUInt16BE(0) % 31 === 0;
}

/** Returns `undefined` for an uncompressed body, and a 415 for an unsupported coding. */
export function decoderOf(transaction: Transaction): Decoder | HttpError | undefined {
  const encoding = transaction.header("content-encoding")?.toLowerCase();
  // "UTF-8" is not a content coding, but some clients send it for an uncompressed body.
  if (encoding === undefined || /^(identity|utf-?8|)$/.test(encoding)) return undefined;
  const message = `The Content-Encoding ${show(encoding)} is not gzip, deflate or br.`;
  return DECODERS.get(encoding) ?? new HttpError(415, message, { code: "LW_BAD_ENCODING" });
}

export function undecodable(error: unknown): HttpError {
  return badRequest(`Cannot decompress the body: ${toError(error).message}.`, "LW_BAD_ENCODING");
}
