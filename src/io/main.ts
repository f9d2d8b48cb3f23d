// The I/O thread's entry. A bundled application makes this its second bundle.
import { setDefaultHighWaterMark } from "node:stream";
import { workerData } from "node:worker_threads";
import { State, STATE, type Startup } from "../bridge/startup.js";
import { provideRequire } from "../util/bundled-require.js";
import { KiB } from "../util/bytes.js";
import { LacewingError } from "../util/errors.js";
import { version } from "../util/version.js";
import { Root } from "./root.js";
import { IoContext } from "./thread/context.js";

function startIo(startup: Startup | null): void {
  if (startup?.control === undefined) {
    const message =
      "lacewing-ts/io runs only as a pump's I/O thread. Name it in the ioEntry option.";
    throw new LacewingError("LW_IO_ENTRY", message);
  }
  if (startup.version !== version) {
    const message = `it is built from ${version}, but the application from ${startup.version}`;
    throw new LacewingError("LW_IO_ENTRY", message);
  }

  // For this thread alone. From Node 22 on, each paused stream would hold four times as much.
  setDefaultHighWaterMark(false, 16 * KiB);
  // This is never undone, since ws, busboy and ioredis load when they are first needed.
  provideRequire();
  new Root(new IoContext(startup), startup).start();
  Atomics.compareExchange(startup.control, STATE, State.starting, State.running);
}

if ((workerData as { poolRole?: string } | null)?.poolRole === undefined) {
  startIo(workerData as Startup | null);
} else {
  // A ThreadPool's threads start here in a bundled application, which then needs no third bundle.
  void import("../pool/threads/main.js");
}
