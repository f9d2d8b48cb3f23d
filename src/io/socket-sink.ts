import type { Socket } from "node:net";
import type { Sink } from "./stream-writer.js";

const NOTHING = Buffer.alloc(0);

/** Counts batches of writes. One ends when this thread's current callback does. */
let batch = 0;
let endIsDue = false;
const corked: Socket[] = [];

function endBatch(): void {
  batch++;
  endIsDue = false;
  for (const socket of corked.splice(0)) socket.uncork();
}

/** Lets a socket's first write in a batch leave at once, and the rest share one system call. */
export class SocketSink implements Sink {
  readonly #socket: Socket;
  readonly #isPlain: boolean;
  #writtenIn = -1;

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#isPlain = !("encrypted" in socket);
  }

  /** May call back before it returns. */
  write(chunk: Buffer, callback: (error?: Error | null) => void): void {
    const socket = this.#socket;
    if (!this.gather() || !this.#isPlain || socket.writableLength > 0) {
      socket.write(chunk, callback);
      return;
    }
    // The system nearly always takes it at once, and a callback would cost a tick of Node's.
    socket.write(chunk);
    if (socket.writableLength === 0 && socket.writable) callback();
    else socket.write(NOTHING, callback);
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
}
