// Mocha's reporter in each process that run-file.js starts. It prints as `spec` does, and sends the
// totals and the failures to its parent, which prints them for all files together.
import { format } from "node:util";
import Mocha from "mocha";
import { mochaHooks } from "../../test/support/cleanup.js";

const { Base, Spec } = Mocha.reporters;

/** What mocha would print about these failed tests. */
function describeFailures(tests) {
  const lines = [];
  const print = Base.consoleLog;
  Base.consoleLog = (...args) => lines.push(format(...args));
  Base.list(tests);
  Base.consoleLog = print;
  return lines.join("\n");
}

export default class FileReporter extends Spec {
  #skipped = [];

  constructor(runner, options) {
    super(runner, options);
    runner.on("pending", (test) => this.#skipped.push(test.fullTitle()));
    // The parent hangs up to stop the run. Only the tests know all the programs that they started.
    process.once("disconnect", () => {
      runner.abort();
      void mochaHooks.afterEach();
    });
    process.channel.unref();
  }

  epilogue() {
    const { passes: passed, failures: failed } = this.stats;
    const details = describeFailures(this.failures);
    if (process.connected) process.send({ passed, failed, skipped: this.#skipped, details });
  }
}
