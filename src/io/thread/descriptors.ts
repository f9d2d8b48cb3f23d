// Detects and reports a shortage of file descriptors.

import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { codeOf, LacewingError, type HttpError, unavailable } from "../../util/errors.js";
import type { Reporter } from "./reporter.js";

const INTERVAL_MS = 1000;
/** Descriptors that must be free for an import. Node opens a module's imports all at once. */
const NEEDED_TO_LOAD = 16;

export function isOutOfDescriptors(error: unknown): boolean {
  const code = codeOf(error);
  return code === "EMFILE" || code === "ENFILE";
}

/** The reply to a request that failed for want of a descriptor; `undefined` for another cause. */
export function busyReply(error: unknown): HttpError | undefined {
  if (!isOutOfDescriptors(error)) return undefined;
  return unavailable(codeOf(error) ?? "EMFILE", "The server is busy.");
}

function assertFreeDescriptors(count: number): void {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, "r"));
  } catch (error) {
    // A permission model may forbid the device, which says nothing about descriptors.
    if (isOutOfDescriptors(error)) throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/**
 * Loads a module on first use. Node remembers a failed import for good, so none is begun while
 * descriptors are short: that call rejects, and a later one tries again.
 */
export function loadLate<Module>(load: () => Promise<Module>): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  return async () => {
    if (loading === undefined) assertFreeDescriptors(NEEDED_TO_LOAD);
    return (loading ??= load());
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
  #timer: NodeJS.Timeout | undefined;
  #reported = false;

  constructor(reporter: Reporter) {
    this.#reporter = reporter;
  }

  opened(): void {
    this.#connections++;
    this.#timer ??= setInterval(() => this.#check(), INTERVAL_MS).unref();
  }

  closed(): void {
    this.#connections--;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #check(): void {
    if (this.#connections === 0) this.stop();
    try {
      assertFreeDescriptors(1);
      this.#reported = false;
    } catch (error) {
      if (this.#reported || !isOutOfDescriptors(error)) return;
      this.#reported = true;
      const message =
        "New connections are being dropped: no file descriptor is left. " +
        "Raise the limit (ulimit -n), or set maxConnections below it.";
      this.#reporter.fault(new LacewingError(codeOf(error) ?? "EMFILE", message));
    }
  }
}
