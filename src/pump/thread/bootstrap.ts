import { Reader, READER } from "../../bridge/lane.js";
import { ANSWERED, State, STATE } from "../../bridge/startup.js";

/**
 * The I/O thread's first code. A blocked parent gets no `error` or `exit` event, so this reports
 * every exit through shared memory, even a failure to load the entry. It is a string so that no
 * bundler can rewrite it or leave it out.
 */
export const IO_BOOTSTRAP = `
const { entry, answers, control, events } = require("node:worker_threads").workerData;
let exitReason;
function die(code, message) {
  exitReason ??= { code, message };
  process.exit(1);
}
process.on("exit", (exitCode) => {
  exitReason ??= { code: "LW_IO_THREAD_DIED", message: "it exited with code " + exitCode };
  answers.postMessage({ exitReason });
  Atomics.store(control, ${STATE}, ${State.dead});
  Atomics.add(control, ${ANSWERED}, 1);
  Atomics.notify(control, ${ANSWERED});
  Atomics.store(events.cells, ${READER}, ${Reader.ended});
  Atomics.notify(events.cells, ${READER});
});
process.on("uncaughtException", (error) => die("LW_IO_THREAD_DIED", String(error?.stack ?? error)));
import(entry).then(
  () => {
    if (Atomics.load(control, ${STATE}) === ${State.starting}) {
      die("LW_IO_ENTRY", entry + " does not load lacewing-ts/io");
    }
  },
  (error) => {
    if (error?.code === "ERR_ACCESS_DENIED") {
      die("LW_IO_THREAD_DIED", "it may not read " + error.resource + ". Grant that with " +
        "--allow-fs-read, on the command line or in NODE_OPTIONS, and not in a config file");
    }
    const message = String(error?.message ?? error);
    if (/^E[MN]FILE$/.test(error?.code)) die("LW_IO_THREAD_DIED", message);
    // On Node 26 the error has no such code when the file is a package.json.
    if (/too many open files/.test(message)) die("LW_IO_THREAD_DIED", "EMFILE: " + message);
    die("LW_IO_ENTRY", message);
  },
);
`;
