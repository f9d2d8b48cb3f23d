// An `ioEntry` that is the usual one, and also tells how its thread takes input, when asked.
import { subscribe } from "node:diagnostics_channel";
import { Readable } from "node:stream";
import "lacewing-ts/io";

const sockets = [];
subscribe("net.server.socket", ({ socket }) => sockets.push(socket));

const total = { bytes: 0, pieces: 0 };
const mostInATurn = { bytes: 0, pieces: 0 };

const { push } = Readable.prototype;
Readable.prototype.push = function (...args) {
  total.pieces++;
  return push.apply(this, args);
};

let before = { ...total };
(function endTurn() {
  total.bytes = sockets.reduce((sum, socket) => sum + socket.bytesRead, 0);
  for (const name of ["bytes", "pieces"]) {
    mostInATurn[name] = Math.max(mostInATurn[name], total[name] - before[name]);
  }
  before = { ...total };
  setImmediate(endTurn);
})();

const orders = {
  tell() {},
  forget: () => Object.assign(mostInATurn, { bytes: 0, pieces: 0 }),
  collect() {
    globalThis.gc();
    globalThis.gc();
  },
};

function obey(order) {
  orders[order]();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  channel.postMessage({ bytesRead: total.bytes, mostInATurn, memory: heapUsed + arrayBuffers });
}

const channel = new BroadcastChannel("input-probe");
// After `endTurn`, so that the present turn is counted.
channel.onmessage = ({ data }) => setImmediate(obey, data);
channel.unref();
