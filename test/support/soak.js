import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { IS_WINDOWS, skip } from "./platform.js";

export const MiB = 2 ** 20;
/** scripts/soak.js sets these. Without them, the tests take their short form. */
export const MINUTES = Number(process.env.LACEWING_SOAK_MINUTES ?? 0);
export const SEED = Number(process.env.LACEWING_SOAK_SEED ?? 1);
export const LONG = MINUTES > 0;
/** The options of a pump whose application `heaps` can measure. */
export const PROBED = { ioEntry: fileURLToPath(new URL("io-probe.js", import.meta.url)) };

/** Gives `below(limit)`, whose whole numbers depend on the seed alone. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

export const inMiB = (bytes) => `${(bytes / MiB).toFixed(1)} MiB`;

/** Prints figures, in the long form. */
export function report(figures) {
  if (!LONG) return;
  for (const [name, value] of Object.entries(figures)) console.log(`      ${name}: ${value}`);
}

/** Descriptors and peak memory are read from Linux's /proc. */
export function requireProc(test) {
  if (IS_WINDOWS || !existsSync("/proc/self/clear_refs")) skip(test, "it reads Linux's /proc");
}

export const descriptors = (app) => readdirSync(`/proc/${app.child.pid}/fd`).length;

/** Gives a function that tells how far resident memory has been above its present size. */
export function watchMemory(app) {
  const folder = `/proc/${app.child.pid}`;
  const peak = () => /VmHWM:\s*(\d+)/.exec(readFileSync(`${folder}/status`, "utf8"))[1] * 1024;
  writeFileSync(`${folder}/clear_refs`, "5");
  const before = peak();
  return () => peak() - before;
}

/** Both threads' heaps after a collection, and the buffers of the application's. */
export function heaps(app) {
  return app.run(({ load }) => {
    const channel = new BroadcastChannel("io-heap");
    channel.postMessage("measure");
    const giveUpAt = Date.now() + 10_000;
    let answer;
    while (!(answer = load("worker_threads").receiveMessageOnPort(channel))) {
      if (Date.now() > giveUpAt) throw new Error("The I/O thread did not tell its heap.");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
    channel.close();
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return { application: heapUsed, io: answer.message, buffers: arrayBuffers };
  });
}

/** Resolves at an event. Unlike `once`, it takes no notice of errors. */
export const when = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

/** For a peer whose errors are the expected end of it. */
export const quiet = (emitter) => emitter.on("error", () => undefined);
