import { writeSync } from "node:fs";
import type { Socket } from "node:net";
import { codeOf, toError } from "../util/errors.js";
import type { Sink } from "./stream-writer.js";

/** Counts batches of writes. One ends when this thread's current callback does. */
let batch = 0;
let endIsDue = false;
const corked: Socket[] = [];

function endBatch(): void {
  batch++;
  endIsDue = false;
  for (const socket of corked.splice(0)) socket.uncork();
}

/** Undocumented, so it may be missing; on Windows it is -1. Node's stream then does the writing. */
function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/** Lets a socket's first write in a batch leave at once, and the rest share one system call. */
export class SocketSink implements Sink {
  readonly #socket: Socket;
  readonly #isPlain: boolean;
  #writtenIn = -1;
  #directBytes = 0;

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#isPlain = !("encrypted" in socket);
  }

  /** Stands in for the socket's own figure, which lacks what was written past it. */
  get bytesWritten(): number {
    return this.#socket.bytesWritten + this.#directBytes;
  }

  /** May call back before it returns. */
  write(chunk: Buffer, callback: (error?: Error | null) => void): void {
    const socket = this.#socket;
    const taken = this.gather() ? this.#writeDirectly(chunk) : 0;
    if (taken === 0) socket.write(chunk, callback);
    else if (taken === chunk.length) callback();
    else if (typeof taken === "number") socket.write(chunk.subarray(taken), callback);
    else callback(taken);
  }

  /** Call it before writing to the socket in any other way. Gives whether that write is the first. */
  gather(): boolean {
    if (!endIsDue) process.nextTick(endBatch);
    endIsDue = true;
    const isFirst = this.#writtenIn !== batch;
    this.#writtenIn = batch;
    if (!isFirst && this.#socket.writableCorked === 0) {
      this.#socket.cork();
      corked.push(this.#socket);
    }
    return isFirst;
  }

  /** Gives how much the system took. Going past Node's stream saves a fifth of a broadcast. */
  #writeDirectly(chunk: Buffer): number | Error {
    const socket = this.#socket;
    const isFree = socket.writable && !socket.connecting && socket.writableLength === 0;
    const descriptor = this.#isPlain && isFree ? descriptorOf(socket) : -1;
    if (descriptor < 0) return 0;
    try {
      const taken = writeSync(descriptor, chunk);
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
