// Node writes to a pipe what fits, and leaves the rest to its loop. In a blocked loop that rest
// never leaves, and all later output queues behind it. So while the loop may be blocked, standard
// output and error are written as a terminal or a file is: at once, waiting if need be.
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

/** How many pumps of this thread may be out of Node's loop. */
let bypassCount = 0;
const outputs = new Map<Writable, Output>();

/** One of the two streams, which behaves as usual whenever Node's loop is known to run. */
class Output {
  readonly #stream: Writable & { readonly writableBuffer?: Chunk[] };
  readonly #descriptor: 1 | 2;
  #isRescued = false;

  constructor(stream: Writable & { isTTY?: boolean }, descriptor: 1 | 2) {
    this.#stream = stream;
    this.#descriptor = descriptor;
    // Files, terminals and the pipes of Windows block by themselves.
    if (!stream.isTTY && stream instanceof Socket && process.platform !== "win32") this.#divert();
  }

  /** Goes around a write that got stuck before there was a pump, or in a worker, where all do. */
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
    // Or they would be printed again, should Node's loop ever run.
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

/** Has output bypass Node's loop, until the result is called. */
export function writeOutputDirectly(): () => void {
  if (outputs.size === 0 && isMainThread) eachOutput();
  bypassCount++;
  return () => {
    bypassCount--;
  };
}

/** For a loop that has turned out to be blocked. */
export function rescueStuckOutput(): void {
  for (const output of eachOutput()) output.rescue();
}
