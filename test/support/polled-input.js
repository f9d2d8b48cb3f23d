import { readSync } from "node:fs";
import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";

const READER = `
  const port = require("node:worker_threads").workerData;
  new (require("node:net").Socket)({ fd: 0, writable: false })
    .on("data", (bytes) => port.postMessage(new Uint8Array(bytes)))
    .on("close", () => port.postMessage(new Uint8Array()));`;

/**
 * Gives a function that reads standard input without waiting, and without Node's loop. It gives
 * `undefined` if nothing has come, and no bytes at the end.
 */
export function polledInput() {
  if (process.platform === "win32") {
    // A read of a pipe always waits there, so another thread does it.
    const { port1, port2 } = new MessageChannel();
    new Worker(READER, { eval: true, workerData: port2, transferList: [port2] });
    return () => receiveMessageOnPort(port1)?.message;
  }
  // Touching process.stdin makes it non-blocking.
  const { fd } = process.stdin;
  const buffer = Buffer.alloc(65536);
  return () => {
    try {
      return buffer.subarray(0, readSync(fd, buffer));
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
    }
  };
}
