// Node allocates 64 KiB for every read, shrinks that, and passes it through a stream. Its option
// `onread` avoids all three, but exists only for outgoing connections. This file sets the same
// fields on an accepted socket. If Node lacks those fields, input comes by "data" events as usual.
import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { KiB } from "../../util/bytes.js";

export interface InputTaker {
  /** Whether input may bypass the stream and go to `takeInput`. If not, it comes as "data". */
  readonly takesInputDirectly: boolean;
  takeInput(input: Buffer): void;
}

type ReadingSocket = Socket &
  Record<symbol, unknown> & { _handle?: { useUserBuffer?(buffer: Buffer): void } | null };

const TAKER = Symbol("taker");
const sharedMemory = new ArrayBuffer(64 * KiB);
const shared = Buffer.from(sharedMemory);
/**
 * With these fields set, a socket's own `pause` stops reading at once, and would miss its peer's
 * end. Its `resume` and `read` start reading however full the stream is, which would let a peer
 * fill our memory. The stream's methods do neither.
 */
const { pause, resume, read } = Readable.prototype as Record<"pause" | "resume" | "read", unknown>;
const STREAM_METHODS = { pause, resume, read };
let fields: { buffer: symbol | undefined; callback: symbol | undefined } | undefined;

/** A later call replaces the taker. No piece of input is longer than `pieceBytes`. */
export function shareReads(socket: Socket, taker: InputTaker, pieceBytes = shared.length): void {
  const reading = socket as ReadingSocket;
  if (reading._handle?.useUserBuffer === undefined) return;
  const { buffer, callback } = (fields ??= findFields(socket));
  if (buffer === undefined || callback === undefined) return;
  // Only once, since `packSmallPieces` may have wrapped them meanwhile.
  if (reading[TAKER] === undefined) Object.assign(reading, STREAM_METHODS);
  reading[TAKER] = taker;
  reading[buffer] = shared;
  reading[callback] = onRead;
  reading._handle.useUserBuffer(
    pieceBytes < shared.length ? shared.subarray(0, pieceBytes) : shared,
  );
}

function findFields(socket: Socket): NonNullable<typeof fields> {
  const symbols = Object.getOwnPropertySymbols(socket);
  const find = (name: string): symbol | undefined =>
    symbols.find((symbol) => symbol.description === name);
  return { buffer: find("kBuffer"), callback: find("kBufferCb") };
}

/** Returns whether to go on reading. */
function onRead(this: ReadingSocket, length: number): boolean {
  const taker = this[TAKER] as InputTaker;
  const isDirect =
    taker.takesInputDirectly && this.readableFlowing === true && this.readableLength === 0;
  // Input that waits in the stream would keep a whole slab of Node's buffer pool alive.
  const input = isDirect ? Buffer.allocUnsafe(length) : Buffer.allocUnsafeSlow(length);
  input.set(new Uint8Array(sharedMemory, 0, length));
  if (!isDirect) return this.push(input);
  taker.takeInput(input);
  return true;
}
