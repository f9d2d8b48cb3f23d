// An `ioEntry` that is the usual one, and also tells its heap when soak.js asks.
import "lacewing-ts/io";

const channel = new BroadcastChannel("io-heap");
channel.onmessage = () => {
  globalThis.gc();
  globalThis.gc();
  channel.postMessage(process.memoryUsage().heapUsed);
};
channel.unref();
