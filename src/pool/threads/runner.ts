// Runs on a job thread.
import type { MessagePort } from "node:worker_threads";
import { adoptNetworkDefaults } from "../../bridge/network-defaults.js";
import { nextLoopIteration } from "../../pump/loops/loop-timer.js";
import { hideThreadOnlyFlags } from "../../pump/thread/restrictions.js";
import { PASSWORD_JOB } from "../../shared/passwords/job-name.js";
import { codeOf, invalidArgument } from "../../util/errors.js";
import { describeFailure, describeJobError } from "../failures.js";
import type { JobContext } from "../options.js";
import type { Progress, RunnerStartup } from "../protocol.js";
import { readTransfer } from "../transfer.js";

type JobFunction = (input: unknown, context: JobContext) => unknown;

const COMPILE_IT =
  ". Compile the job to JavaScript, and give the pool that file. A loader such as tsx may not reach threads.";

/** Loads the module, and then does each job that the supervisor sends. */
export async function runJobs(startup: RunnerStartup): Promise<void> {
  const { module, port, results } = startup;
  hideThreadOnlyFlags();
  adoptNetworkDefaults(startup.networkDefaults);
  const tell = (progress: Progress): void => port.postMessage(progress);
  // Waits one loop iteration, so an unhandled rejection ends the thread before it gets another job.
  const askForJob = (): void => void nextLoopIteration().then(() => tell({ kind: "ready" }));
  let job: JobFunction;
  try {
    job = await load(module);
  } catch (error) {
    const failure = describeFailure("LW_POOL_JOB_FAILED", `Cannot load ${module}`, error);
    const isUncompiled = codeOf(error) === "ERR_UNKNOWN_FILE_EXTENSION";
    const message = failure.message + (isUncompiled ? COMPILE_IT : "");
    tell({ kind: "loadFailed", failure: { ...failure, message } });
    return;
  }
  port.on("message", (input: unknown) => {
    void runJob(job, input, results).then(tell).then(askForJob);
  });
  askForJob();
}

async function load(module: string): Promise<JobFunction> {
  if (module === PASSWORD_JOB) return (await import("./password-job.js")).default as JobFunction;
  const exported = ((await import(module)) as { default?: unknown }).default;
  // A default export that was compiled to CommonJS lies one level deeper.
  const job = (exported as { default?: unknown } | null | undefined)?.default;
  if (typeof exported === "function") return exported as JobFunction;
  if (typeof job === "function") return job as JobFunction;
  throw invalidArgument("Its default export", "a function", exported);
}

async function runJob(job: JobFunction, input: unknown, results: MessagePort): Promise<Progress> {
  const toMove = new Set<ArrayBuffer>();
  const transfer = (...buffers: unknown[]): void => {
    for (const buffer of readTransfer(buffers)) toMove.add(buffer);
  };
  let result: unknown;
  try {
    result = await job(input, { transfer });
  } catch (error) {
    return { kind: "failed", failure: describeJobError(error) };
  }
  try {
    results.postMessage(result, [...toMove]);
    return { kind: "done" };
  } catch (error) {
    const what = "A job's result cannot be sent from its thread";
    return { kind: "failed", failure: describeFailure("LW_POOL_JOB_FAILED", what, error) };
  }
}
