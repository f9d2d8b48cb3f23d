// Node writes as much as a pipe has room for, and leaves the rest to its loop. In a blocked loop
// the rest is never written, and all later output queues behind it. So while the loop may be
// blocked, standard output and error are written synchronously, as they are to a terminal or a
// file.
import { Socket } from "node:net";
import process from "node:process";
import type { Writable } from "node:stream";
import { isMainThread } from "node:worker_threads";
import { writeDirectly } from "../../util/direct-output.js";
import { toError } from "../../util/errors.js";

type Done = (error?: Error | null) => void;

/** What a `Writable` has queued. */
interface Chunk {
  chunk: string | Uint8Array;
  encoding?: BufferEncoding;
}

/** How many pumps of this thread may be in a blocked loop. Above 0, writes are synchronous. */
let bypassCount = 0;
const outputs = new Map<Writable, Output>();

/** Patches standard output or error. The stream behaves as usual while `bypassCount` is 0. */
class Output {
  readonly #stream: Writable & { readonly writableBuffer?: Chunk[] };
  readonly #descriptor: 1 | 2;
  #isRescued = false;

  constructor(stream: Writable & { isTTY?: boolean }, descriptor: 1 | 2) {
    this.#stream = stream;
    this.#descriptor = descriptor;
    // Writes to files, terminals and Windows pipes are synchronous already.
    if (!stream.isTTY && stream instanceof Socket && process.platform !== "win32") this.#divert();
  }

  /**
   * Writes the stream's queue directly, and bypasses the queue from then on. A write can be stuck
   * there from before the first pump existed. In a worker, every write gets stuck.
   */
  rescue(): void {
    const stream = this.#stream;
    if (this.#isRescued || stream.writableLength === 0 || stream.writableCorked > 0) return;
    this.#isRescued = true;
    const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    stream.write = (chunk: Chunk["chunk"], ...rest: unknown[]): boolean => {
      if (bypassCount === 0) return write(chunk, ...rest);
      const encoding = rest.find((value) => typeof value === "string") as Chunk["encoding"];
      const done = rest.find((value) => typeof value === "function") as Done | undefined;
      this.#send([{ chunk, ...(encoding && { encoding }) }], done);
      return true;
    };
    const queued = stream.writableBuffer ?? [];
    this.#send(queued, undefined);
    // Empty the chunks, or they would be printed again if Node's loop ever ran.
    for (const entry of queued) entry.chunk = entry.chunk.slice(0, 0);
  }

  #divert(): void {
    const stream = this.#stream;
    const write = stream._write.bind(stream);
    const writev = stream._writev?.bind(stream);
    stream._write = (chunk: Chunk["chunk"], encoding, done) =>
      bypassCount > 0 ? this.#send([{ chunk, encoding }], done) : write(chunk, encoding, done);
    if (writev === undefined) return;
    stream._writev = (chunks, done) =>
      bypassCount > 0 ? this.#send(chunks, done) : writev(chunks, done);
  }

  #send(chunks: readonly Chunk[], done: Done | undefined): void {
    let failure: Error | undefined;
    try {
      for (const { chunk, encoding } of chunks) {
        const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
        writeDirectly(this.#descriptor, bytes);
      }
    } catch (error) {
      failure = toError(error);
    }
    done?.(failure);
  }
}

function eachOutput(): Output[] {
  return ([process.stdout, process.stderr] as const).map((stream, index) => {
    const output = outputs.get(stream) ?? new Output(stream, index === 0 ? 1 : 2);
    outputs.set(stream, output);
    return output;
  });
}

/** Makes output bypass Node's loop, until the returned function is called. */
export function writeOutputDirectly(): () => void {
  if (outputs.size === 0 && isMainThread) eachOutput();
  bypassCount++;
  return () => {
    bypassCount--;
  };
}

/**
 * Writes the output that is stuck in Node's queues. Call it once the loop is known to be blocked.
 */
export function rescueStuckOutput(): void {
  for (const output of eachOutput()) output.rescue();
}
