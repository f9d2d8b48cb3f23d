// The first code of a pool's thread.
import { inspect } from "node:util";
import { parentPort, workerData } from "node:worker_threads";
import { HttpError, RemotePump } from "../../index.js";
import type { ThreadReport, ThreadStartup } from "./thread-protocol.js";

const { entry, handle } = workerData as ThreadStartup;
const pump = new RemotePump(handle);
const report = (what: ThreadReport): void => pump.post(what);
let lastWords: string | undefined;

// A blocked parent hears no `error` or `exit` event, so the thread announces its own end.
process.on("exit", (code) => report({ kind: "died", text: lastWords ?? `exit code ${code}` }));
process.on("uncaughtException", (error) => {
  lastWords = inspect(error);
  process.exit(1);
});

async function run(input: unknown): Promise<void> {
  try {
    const job = (await import(entry)) as { default: (input: unknown) => unknown };
    report({ kind: "done", value: await job.default(input) });
  } catch (error) {
    if (error instanceof HttpError) {
      const { status, message, code, headers } = error;
      report({ kind: "refused", status, message, code, headers });
    } else {
      report({ kind: "threw", text: inspect(error) });
    }
  }
}

parentPort?.on("message", (input) => void run(input));
