// With --pin, each server's main thread has a core to itself, and all else shares the other cores.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

let reservedCore;

function allowedCores() {
  const [, list] = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync("/proc/self/status", "utf8"));
  return list.split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/** Moves this process off one core. What it starts from now on inherits that. */
export function reserveCore() {
  const [first, ...others] = allowedCores();
  if (others.length === 0) throw new Error("--pin needs two cores.");
  execFileSync("taskset", ["--all-tasks", "-pc", others.join(","), String(process.pid)]);
  reservedCore = first;
}

export function pinMainThread(pid) {
  if (reservedCore === undefined) return;
  execFileSync("taskset", ["-pc", String(reservedCore), String(pid)]);
}
