// An `ioEntry` whose UDP sockets behave as on macOS and the BSDs: their buffers begin small, a size
// over the system's limit is refused, and so is a datagram that a buffer cannot hold.
import { Socket } from "node:dgram";
import "lacewing-ts/io";

const LIMIT_BYTES = 1_000_000;
const { send, emit } = Socket.prototype;
const failure = (code) => Object.assign(new Error(code), { code });

for (const [which, initial] of Object.entries({ Send: 9216, Recv: 42_080 })) {
  const sizes = new WeakMap();
  Socket.prototype[`get${which}BufferSize`] = function () {
    return sizes.get(this) ?? initial;
  };
  Socket.prototype[`set${which}BufferSize`] = function (bytes) {
    if (bytes > LIMIT_BYTES) throw failure("ENOBUFS");
    sizes.set(this, bytes);
  };
}

Socket.prototype.send = function (data, port, host, done) {
  if (data.length > this.getSendBufferSize()) process.nextTick(done, failure("EMSGSIZE"));
  else send.call(this, data, port, host, done);
};

Socket.prototype.emit = function (name, ...args) {
  if (name === "message" && args[0].length > this.getRecvBufferSize()) return false;
  return emit.call(this, name, ...args);
};
