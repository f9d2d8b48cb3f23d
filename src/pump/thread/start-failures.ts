// When a thread fails before its first line, the reason arrives only through Node's loop. A blocked
// loop never gets it, so these functions check for the usual causes.
import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import process from "node:process";
import { codeOf } from "../../util/errors.js";
import { isForbidden } from "./restrictions.js";

/** The file descriptors that a thread's own event loop needs. */
const DESCRIPTORS_NEEDED = 5;

/** Returns an explanation if too few file descriptors are left to start a thread. */
export function lackOfDescriptors(): string | undefined {
  const open: number[] = [];
  try {
    while (open.length < DESCRIPTORS_NEEDED) open.push(openSync(devNull, "r"));
    return undefined;
  } catch (error) {
    const code = codeOf(error);
    if (code !== "EMFILE" && code !== "ENFILE") return undefined;
    return `no file descriptors are left for it (${code}). Raise the limit, as with ulimit -n`;
  } finally {
    for (const descriptor of open) closeSync(descriptor);
  }
}

export function lackOfPermission(): string | undefined {
  if (!isForbidden("worker")) return undefined;
  return "Node's permission model forbids threads. Start Node with --allow-worker";
}

/** Why a thread ended before any of our code ran on it. */
export function causeOfFailedStart(): string {
  try {
    process.cwd();
  } catch {
    return "Node starts no thread while the working directory is deleted. Call process.chdir() first";
  }
  return (
    lackOfDescriptors() ?? "Node could not start it. Look at NODE_OPTIONS and the process's limits"
  );
}
