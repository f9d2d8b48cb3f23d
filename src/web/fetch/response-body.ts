// Finds out whether a `Response` has its whole body at hand. Only reading the body can tell.
import type { VirtualLoop } from "../../pump/backend.js";
import { nextLoopIteration } from "../../pump/loops/loop-timer.js";
import { KiB, textOrBytes } from "../../util/bytes.js";
import { LacewingError, toError } from "../../util/errors.js";

/** After this many bytes of a body, yield to Node's loop, so that the next frame can run. */
export const BYTES_PER_ITERATION = 256 * KiB;
const LEAST_CHUNK_BYTES = KiB;

export type Chunk = string | Uint8Array;
type Reader = ReadableStreamDefaultReader<Uint8Array>;

/** What a body gives within one iteration of Node's loop. */
export interface BodyStart {
  readonly chunks: Chunk[];
  /** The body's reader and its read under way, unless `chunks` is the whole body. */
  readonly rest?: { readonly reader: Reader; readonly next: ReturnType<Reader["read"]> };
}

/** A body can be read only once, but an application may return one `Response` to many requests. */
const starts = new WeakMap<Response, Promise<BodyStart>>();
let comingIteration: Promise<unknown> | undefined;

export async function readStart(
  response: Response,
  body: ReadableStream,
  loop: VirtualLoop | undefined,
): Promise<BodyStart> {
  const earlier = starts.get(response);
  if (earlier !== undefined) {
    const start = await earlier;
    if (start.rest === undefined) return start;
  }
  if (response.bodyUsed || body.locked) {
    const message = "This Response's body has been read. Make a new Response for each request.";
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
  const start = gather((body as ReadableStream<Uint8Array>).getReader(), loop);
  starts.set(response, start);
  return await start;
}

function gather(reader: Reader, loop: VirtualLoop | undefined): Promise<BodyStart> {
  return new Promise((resolve, reject) => {
    const chunks: Chunk[] = [];
    let bytes = 0;
    let next = reader.read();
    let isSettled = false;
    const settle = (isWhole: boolean): void => {
      if (!isSettled) resolve(isWhole ? { chunks } : { chunks, rest: { reader, next } });
      isSettled = true;
    };
    const read = async (): Promise<void> => {
      for (; ; next = reader.read()) {
        const { done, value } = await next;
        // The limit is checked a read late, so that one large chunk still counts as a whole body.
        if (done || isSettled || bytes >= BYTES_PER_ITERATION) {
          settle(done);
          return;
        }
        const chunk = textOrBytes("What is written", value);
        chunks.push(chunk);
        bytes += weightOf(chunk);
      }
    };
    read().catch((error: unknown) => {
      reject(toError(error));
      void cancel(reader);
    });
    void sharedLoopIteration(loop).then(() => settle(false));
  });
}

/** Tiny chunks count for more than their size, since each costs a read. */
export function weightOf(chunk: Chunk): number {
  return Math.max(chunk.length, LEAST_CHUNK_BYTES);
}

export function cancel(reader: Reader): Promise<unknown> {
  return reader.cancel().catch(() => "The read that failed has reported it.");
}

export function sharedLoopIteration(loop: VirtualLoop | undefined): Promise<unknown> {
  if (loop !== undefined) return loop.nextIteration();
  return (comingIteration ??= nextLoopIteration().then(() => (comingIteration = undefined)));
}
