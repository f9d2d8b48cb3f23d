import type { Socket } from "node:net";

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
export class WriteGatherer {
  #writtenIn = -1;

  beforeWrite(socket: Socket): void {
    if (!endIsDue) process.nextTick(endBatch);
    endIsDue = true;
    if (this.#writtenIn === batch && socket.writableCorked === 0) {
      socket.cork();
      corked.push(socket);
    }
    this.#writtenIn = batch;
  }
}
