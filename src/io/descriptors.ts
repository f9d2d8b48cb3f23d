import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { codeOf, LacewingError, type HttpError } from "../util/errors.js";
import { unavailable } from "./http/transaction.js";
import type { Reporter } from "./reporter.js";

const INTERVAL_MS = 1000;
/** Node reads a module's imports all at once. */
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

function assertSpare(count: number): void {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, "r"));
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
    if (loading === undefined) assertSpare(NEEDED_TO_LOAD);
    return (loading ??= load());
  };
}

/**
 * With no descriptor left, libuv closes each new connection and tells nobody. So a listener looks
 * for itself, and reports each shortage once. Gives the function that stops it.
 */
export function watchDescriptors(reporter: Reporter): () => void {
  let reported = false;
  const timer = setInterval(() => {
    try {
      assertSpare(1);
      reported = false;
    } catch (error) {
      if (reported || !isOutOfDescriptors(error)) return;
      reported = true;
      const message =
        "New connections are being dropped: no file descriptor is left. " +
        "Raise the limit (ulimit -n), or set maxConnections below it.";
      reporter.fault(new LacewingError(codeOf(error) ?? "EMFILE", message));
    }
  }, INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
