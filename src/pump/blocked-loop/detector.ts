import { constants } from "node:os";
import process from "node:process";
import { isMainThread } from "node:worker_threads";
import { LacewingError } from "../../util/errors.js";
import { nextLoopIteration } from "../loops/loop-timer.js";
import { rescueStuckOutput, writeOutputDirectly } from "./output.js";

/** Checks come once a second. A single long hook or frame causes at most two in a row. */
const CHECKS_UNTIL_BLOCKED = 3;

/** Leaves out SIGWINCH, which Node itself listens for whenever its output is a terminal. */
const SIGNALS = Object.keys(constants.signals).filter((name) => name !== "SIGWINCH");

/**
 * Detects that the application never returns to Node's loop. Keeps standard output and error
 * working meanwhile, and reports that signal handlers cannot run.
 */
export class BlockedLoopDetector {
  readonly #report: (error: Error) => void;
  /** Set from when the thread may have left Node's loop until it is seen there again. */
  #restoreOutput: (() => void) | undefined;
  #checks = 0;
  #toldOfSignals = false;

  constructor(report: (error: Error) => void) {
    this.#report = report;
  }

  /** Call when Node's loop may never run again. The loop's next iteration undoes this. */
  leaveNodeLoop(): void {
    if (this.#restoreOutput !== undefined) return;
    this.#restoreOutput = writeOutputDirectly();
    void nextLoopIteration().then(() => this.returnToNodeLoop());
  }

  returnToNodeLoop(): void {
    this.#restoreOutput?.();
    this.#restoreOutput = undefined;
    this.#checks = 0;
  }

  check(): void {
    if (this.#restoreOutput === undefined || ++this.#checks < CHECKS_UNTIL_BLOCKED) return;
    rescueStuckOutput();
    const cause = this.#toldOfSignals ? undefined : whySignalsFail();
    if (cause === undefined) return;
    this.#toldOfSignals = true;
    const remedy = "Write the loop as for await (const step of pump.steps({ hz })).";
    this.#report(new LacewingError("LW_SIGNALS_STARVED", `${cause} ${remedy}`));
  }
}

function whySignalsFail(): string | undefined {
  if (!isMainThread) return undefined;
  const handled = SIGNALS.filter((name) => process.listenerCount(name) > 0);
  if (handled.length > 0) {
    return (
      `The handler for ${handled.join(" and ")} cannot run, because this thread never returns to ` +
      "Node's loop. The signal is ignored."
    );
  }
  if (process.pid !== 1) return undefined;
  return (
    "As a container's first process, this one ends on SIGTERM only through a handler, and none " +
    "can run in a blocked loop. Start it with docker run --init, or add a handler."
  );
}
