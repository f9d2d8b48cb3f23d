// Loaded into each process of `npm run test:windows`. Wine 8 lacks the socket option TCP_KEEPALIVE,
// and fails a connection that asks for it beforehand, as those of `fetch` do. The I/O thread is
// what is being tested, so it gets no such help.
const { Socket } = require("node:net");
const { isMainThread } = require("node:worker_threads");

if (isMainThread) {
  const { setKeepAlive } = Socket.prototype;
  Socket.prototype.setKeepAlive = function (...args) {
    return this.connecting ? this : setKeepAlive.apply(this, args);
  };
}
