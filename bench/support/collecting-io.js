// An ioEntry that collects the I/O thread's garbage on request. A thread's gc() covers only itself.
import "lacewing-ts/io";

const channel = new BroadcastChannel("collect");
channel.onmessage = () => {
  globalThis.gc();
  globalThis.gc();
  channel.postMessage(process.memoryUsage().heapUsed);
};
