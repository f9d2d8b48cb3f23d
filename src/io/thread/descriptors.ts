// What the I/O thread does about a shortage of file descriptors.

import { codeOf, LacewingError } from "../../util/errors.js";
import type { Reporter } from "./reporter.js";
import { system, type SystemTimer } from "./system.js";

const INTERVAL_MS = 1000;
/** Descriptors that must be free for an import. Node opens a module's imports all at once. */
const NEEDED_TO_LOAD = 16;

/**
 * Loads a module on first use. Node remembers a failed import for good, so none is begun while
 * descriptors are short: that call rejects, and a later one tries again.
 */
export function loadLate<Module>(load: () => Promise<Module>): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  return async () => {
    const shortage = loading === undefined ? system.shortageOf(NEEDED_TO_LOAD) : undefined;
    if (shortage !== undefined) throw shortage;
    return system.outside((loading ??= load()));
  };
}

/**
 * With no descriptor left, libuv closes each new connection and tells nobody. So each listener
 * polls for a free descriptor, and reports each shortage once. Polling stops while there are no
 * connections.
 */
export class DescriptorWatch {
  readonly #reporter: Reporter;
  #connections = 0;
  #timer: SystemTimer | undefined;
  #reported = false;

  constructor(reporter: Reporter) {
    this.#reporter = reporter;
  }

  opened(): void {
    this.#connections++;
    this.#timer ??= system.setInterval(() => this.#check(), INTERVAL_MS).unref();
  }

  closed(): void {
    this.#connections--;
  }

  stop(): void {
    system.clearTimer(this.#timer);
    this.#timer = undefined;
  }

  #check(): void {
    if (this.#connections === 0) this.stop();
    const shortage = system.shortageOf(1);
    const isNew = !this.#reported;
    this.#reported = shortage !== undefined;
    if (shortage === undefined || !isNew) return;
    const message =
      "New connections are being dropped: no file descriptor is left. " +
      "Raise the limit (ulimit -n), or set maxConnections below it.";
    this.#reporter.fault(new LacewingError(codeOf(shortage) ?? "EMFILE", message));
  }
}
