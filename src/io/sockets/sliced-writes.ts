import type { Socket } from "node:net";
import { KiB } from "../../util/bytes.js";

const SLICE_BYTES = 64 * KiB;
/** The encoding with which a stream marks a chunk that is no text. The typings lack it. */
const BYTES = "buffer" as BufferEncoding;

type Callback = (error?: Error | null) => void;

interface Chunk {
  readonly chunk: Buffer | string;
  readonly encoding: BufferEncoding;
}

/**
 * Hands the system a socket's output a slice at a time, and calls `onTaken` after each. Windows
 * tells nothing of a write until all of it is done, however long that takes. The slicing happens
 * below the stream's queue, so no other write can come between two slices.
 */
export function sliceWrites(socket: Socket, onTaken: () => void): void {
  const write = socket._write.bind(socket);

  function writeAll(chunks: readonly Chunk[], callback: Callback): void {
    const slices = slicesOf(chunks);
    const writeNext = (): void => {
      const { value: slice } = slices.next();
      if (slice === undefined) {
        callback();
        return;
      }
      write(slice, BYTES, (error) => {
        if (error) {
          callback(error);
          return;
        }
        onTaken();
        // A write may call back at once, and a long message would then overflow the stack.
        process.nextTick(writeNext);
      });
    };
    writeNext();
  }

  socket._writev = writeAll;
  socket._write = (chunk: Buffer | string, encoding, callback) => {
    writeAll([{ chunk, encoding }], callback);
  };
}

/** Splits long chunks, and joins short ones. */
function* slicesOf(chunks: readonly Chunk[]): Generator<Buffer, undefined> {
  let parts: Buffer[] = [];
  let room = SLICE_BYTES;
  for (const { chunk, encoding } of chunks) {
    let rest = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
    while (rest.length >= room) {
      yield Buffer.concat([...parts, rest.subarray(0, room)]);
      rest = rest.subarray(room);
      parts = [];
      room = SLICE_BYTES;
    }
    if (rest.length > 0) parts.push(rest);
    room -= rest.length;
  }
  if (parts.length > 0) yield Buffer.concat(parts);
}
