import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { skip } from "./platform.js";
import { requireProgram } from "./programs.js";

/** A command that runs another as a container's first process. Skips the test where none can be made. */
export function pidNamespace(test) {
  const user = process.getuid?.() === 0 ? [] : ["--user", "--map-root-user"];
  const command = [requireProgram(test, "unshare"), ...user, "--pid", "--fork", "--kill-child"];
  if (spawnSync(command[0], [...command.slice(1), "true"]).status !== 0)
    skip(test, "no PID namespace can be made here");
  return command;
}

/** The id, as seen from here, of the process that such a command has started. */
export function firstProcessOf({ pid }) {
  return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"));
}
