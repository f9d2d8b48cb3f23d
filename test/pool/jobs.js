// The job of the pool's tests. `input.do` says what it does.
import { threadId } from "node:worker_threads";
import { HttpError } from "lacewing-ts";

let kept;

const JOBS = {
  echo: ({ value }) => value,
  thread: () => threadId,
  later: ({ value }) => new Promise((resolve) => setTimeout(resolve, 1, value)),
  count: ({ cells }) => Atomics.add(cells, 0, 1),
  /** Counts itself in cell 0, and goes on when cell 1 is set. */
  wait({ cells }) {
    Atomics.add(cells, 0, 1);
    Atomics.wait(cells, 1, 0);
    return "released";
  },
  spin() {
    for (;;);
  },
  throw() {
    throw Object.assign(new RangeError("No path", { cause: new Error("A wall") }), { code: "E_X" });
  },
  throwText() {
    throw "Just text";
  },
  refuse() {
    throw new HttpError(409, "Taken", { code: "TAKEN", headers: { "X-By": "Ann" } });
  },
  foreignHttpError() {
    throw Object.assign(new Error("private"), { name: "HttpError", status: 404, code: "X" });
  },
  giveFunction: () => ({ act() {} }),
  exit: () => process.exit(3),
  uncaught: () =>
    new Promise(() =>
      setImmediate(() => {
        throw new Error("From a callback");
      }),
    ),
  leaveRejection() {
    void Promise.reject(new Error("Left behind"));
    return "returned";
  },
  fillHeap() {
    for (const all = []; ;) all.push(new Array(10_000).fill(1.5));
  },
  move({ bytes }, { transfer }) {
    kept = bytes;
    bytes[bytes.length - 1]++;
    transfer(bytes.buffer);
    return bytes;
  },
  keptLength: () => kept.length,
  print({ lines }) {
    for (let line = 0; line < lines; line++) console.log(`line ${line}`);
    process.stdout.write("7772697474656e0a", "hex");
    console.error("to standard error");
  },
};

export default (input, context) => JOBS[input.do](input, context);
