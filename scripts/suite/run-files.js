// Runs test files side by side.
import { setMaxListeners } from "node:events";
import { constants } from "node:os";
import { sortIntoQueues } from "./files.js";
import { runFile } from "./run-file.js";
import { hasFailed, printFile, printSummary } from "./summary.js";

/** Gives an abort signal whose reason is the name of the signal that this process was sent. */
function watchSignals() {
  const stopping = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stopping.abort(name));
  setMaxListeners(0, stopping.signal);
  return stopping.signal;
}

/** Runs up to `jobs` files at once, and gives the exit code. */
export async function runFiles(files, jobs) {
  const startedAt = performance.now();
  const stop = watchSignals();
  const results = [];
  const workThrough = async (queue) => {
    while (queue.length > 0 && !stop.aborted) {
      const result = await runFile(queue.shift(), stop);
      if (stop.aborted) return;
      results.push(result);
      printFile(result);
    }
  };

  const { busy, waiting, alone } = sortIntoQueues(files);
  // One job in three begins with the files that wait, which keeps the load even.
  const startJob = async (_, index) => {
    for (const queue of index % 3 === 1 ? [waiting, busy] : [busy, waiting])
      await workThrough(queue);
  };
  await Promise.all(Array.from({ length: jobs }, startJob));
  await workThrough(alone);

  printSummary(results, (performance.now() - startedAt) / 1000);
  if (!stop.aborted) return results.some(hasFailed) ? 1 : 0;
  console.log(`Stopped by ${stop.reason}, with ${files.length - results.length} files to go.`);
  return 128 + constants.signals[stop.reason];
}
