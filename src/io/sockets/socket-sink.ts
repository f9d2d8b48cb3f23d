import { writeSync } from "node:fs";
import type { Socket } from "node:net";
import { codeOf, toError } from "../../util/errors.js";
import type { Sink } from "./stream-writer.js";

/** What one write carries. Text is Latin-1, and the parts of a list share a system call. */
export type Wire = string | Buffer | readonly (string | Buffer)[];

type Callback = (error?: Error | null) => void;

/** Counts batches of writes. One ends when this thread's current callback does. */
let batch = 0;
let endIsDue = false;
const corked: Socket[] = [];

function currentBatch(): number {
  if (!endIsDue) process.nextTick(endBatch);
  endIsDue = true;
  return batch;
}

function endBatch(): void {
  batch++;
  endIsDue = false;
  for (const socket of corked.splice(0)) socket.uncork();
}

type Handle = { readonly fd?: number } | null | undefined;

/** Lets a socket's first write in a batch leave at once, and the rest share one system call. */
export class SocketSink implements Sink {
  readonly #socket: Socket;
  readonly #isPlain: boolean;
  #writtenIn = -1;
  #directBytes = 0;
  #handle: Handle;
  #handleDescriptor = -1;

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#isPlain = !("encrypted" in socket);
  }

  /** Stands in for the socket's own figure, which lacks what was written past it. */
  get bytesWritten(): number {
    return this.#socket.bytesWritten + this.#directBytes;
  }

  /** May call back before it returns. */
  write(wire: Wire, callback?: Callback): void {
    const socket = this.#socket;
    if (typeof wire !== "string" && !Buffer.isBuffer(wire)) {
      this.cork();
      wire.forEach((part, at) => {
        socket.write(part, "latin1", at === wire.length - 1 ? callback : undefined);
      });
      return;
    }
    const taken = this.gather() ? this.#writeDirectly(wire) : 0;
    if (taken === 0) socket.write(wire, "latin1", callback);
    else if (taken === wire.length) callback?.();
    else if (typeof taken !== "number") callback?.(taken);
    else if (typeof wire === "string") socket.write(wire.slice(taken), "latin1", callback);
    else socket.write(wire.subarray(taken), callback);
  }

  /** Call it before writing to the socket in any other way. Gives whether that write is the first. */
  gather(): boolean {
    if (this.#writtenIn === batch) {
      this.cork();
      return false;
    }
    this.#writtenIn = currentBatch();
    return true;
  }

  /** Has the first write of this batch wait for the others too. */
  cork(): void {
    this.#writtenIn = currentBatch();
    if (this.#socket.writableCorked > 0) return;
    this.#socket.cork();
    corked.push(this.#socket);
  }

  /** Sends what waits for the end of the batch. */
  flush(): void {
    this.#socket.uncork();
  }

  /** Undocumented, so it may be missing; on Windows it is -1. Node's stream then does the writing. */
  #descriptor(): number {
    const handle = (this.#socket as { _handle?: Handle })._handle;
    // Asking is a call into Node. A socket lets go of its handle as it closes that.
    if (handle !== this.#handle) {
      this.#handle = handle;
      this.#handleDescriptor = handle?.fd ?? -1;
    }
    return this.#handleDescriptor;
  }

  /** Gives how much the system took. Going past Node's stream saves a fifth of a broadcast. */
  #writeDirectly(chunk: string | Buffer): number | Error {
    const socket = this.#socket;
    const isFree = socket.writable && !socket.connecting && socket.writableLength === 0;
    const descriptor = this.#isPlain && isFree ? this.#descriptor() : -1;
    if (descriptor < 0) return 0;
    try {
      const taken =
        typeof chunk === "string"
          ? writeSync(descriptor, chunk, null, "latin1")
          : writeSync(descriptor, chunk);
      this.#directBytes += taken;
      return taken;
    } catch (thrown) {
      if (codeOf(thrown) === "EAGAIN" || codeOf(thrown) === "ENOBUFS") return 0;
      // The system tells of a reset only once, so the socket would not hear of it.
      const error = toError(thrown);
      socket.destroy(error);
      return error;
    }
  }
}
