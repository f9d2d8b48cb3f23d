// Runs one test file in a mocha process of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { mocha, root } from "../project.js";

const REPORTER = join(root, "scripts/suite/reporter.js");
/** Windows has no process groups. There a Node process takes its children with it. */
const HAS_GROUPS = process.platform !== "win32";
/** How long a process may live after its last test. */
const EXIT_DEADLINE_MS = 60_000;
/** How long it has to clean up when the run is stopped. */
const STOP_DEADLINE_MS = 5000;

function killWithChildren(child) {
  try {
    if (HAS_GROUPS) process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
  } catch (error) {
    // None is left. macOS says EPERM while the last one is a zombie.
    if (!["ESRCH", "EPERM"].includes(error.code)) throw error;
  }
}

/** What went wrong with a file, apart from tests that failed. */
function findProblem(report, code, signal) {
  const ending = signal ?? `code ${code}`;
  if (report === undefined) return `Mocha ended with ${ending} before its last test.`;
  if (report.failed > 0) return undefined;
  if (report.passed + report.skipped.length === 0) return "It has no tests.";
  if (signal === "SIGKILL") return "Something kept its process alive after its last test.";
  if (code !== 0) return `Mocha ended with ${ending} after its last test.`;
  return undefined;
}

/**
 * Gives `{ file, output, seconds, passed, failed, skipped, details, problem }`. `skipped` lists
 * titles, and `details` describes the failed tests. Aborting `stop` ends the process early.
 */
export async function runFile(file, stop) {
  const startedAt = performance.now();
  const colors = process.stdout.isTTY && process.stdout.hasColors() ? ["--color"] : [];
  const child = spawn(process.execPath, [mocha, file, "--reporter", REPORTER, ...colors], {
    cwd: root,
    stdio: ["ignore", "pipe", "pipe", "ipc"],
    detached: HAS_GROUPS,
  });
  let output = "";
  const streams = [child.stdout, child.stderr];
  for (const stream of streams) stream.setEncoding("utf8").on("data", (text) => (output += text));
  const drained = Promise.all(streams.map((stream) => once(stream, "close")));

  let report, deadline;
  const killAfter = (ms) => {
    clearTimeout(deadline);
    deadline = setTimeout(killWithChildren, ms, child).unref();
  };
  child.once("message", (message) => {
    report = message;
    killAfter(EXIT_DEADLINE_MS);
  });
  const hangUp = () => {
    if (child.connected) child.disconnect();
    killAfter(STOP_DEADLINE_MS);
  };
  stop.addEventListener("abort", hangUp);

  // The report can be read after the exit, but never after the channel has closed.
  const [[code, signal]] = await Promise.all([once(child, "exit"), once(child, "disconnect")]);
  stop.removeEventListener("abort", hangUp);
  clearTimeout(deadline);
  killWithChildren(child);
  // After a crash, a program outside the group may still hold the pipes.
  deadline = setTimeout(() => streams.forEach((stream) => stream.destroy()), STOP_DEADLINE_MS);
  await drained;
  clearTimeout(deadline);

  const seconds = (performance.now() - startedAt) / 1000;
  const problem = findProblem(report, code, signal);
  return { file, output, seconds, passed: 0, failed: 0, skipped: [], ...report, problem };
}
