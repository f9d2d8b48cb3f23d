import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { afterTest } from "./cleanup.js";
import { Mailbox } from "./mailbox.js";
import { IS_WINDOWS } from "./platform.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/**
 * The environment of a child that talks only to loopback. Node 20 would parse the machine's extra
 * authorities at each start, which is a tenth of what a test costs.
 */
export const localEnv = (env) => ({ ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env });

/**
 * Starts a program that lasts for the current test at most. `lines` is its output, and `ended`
 * resolves to `{ code, stdout, stderr }`. With `group`, its own children are ended with it.
 */
export function start(program, args, { cwd, env, group = false } = {}) {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
    // Windows has no groups. There a Node process takes its children with it.
    detached: group && !IS_WINDOWS,
  });
  const lines = new Mailbox();
  let stderr = "";
  let running = true;
  createInterface(child.stdout).on("line", (line) => lines.put(line));
  child.stderr.setEncoding("utf8").on("data", (text) => (stderr += text));
  const ended = once(child, "close").then(([code]) => {
    running = false;
    lines.fail(new Error(`${program} ended with code ${code}.\n${stderr}`));
    return { code, stdout: lines.all.join("\n"), stderr };
  });
  const stop = () => {
    if (running && group && !IS_WINDOWS) process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
    return ended;
  };
  afterTest(stop);
  /** Sends a signal, such as "SIGINT", and gives `ended`. */
  const signal = (name) => {
    child.kill(name);
    return ended;
  };
  return { lines, ended, stop, signal, errorOutput: () => stderr };
}

/** Runs a program to its end, and gives its output. Throws if it fails. */
export async function run(program, args, options) {
  const { code, stdout, stderr } = await start(program, args, options).ended;
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} failed:\n${stdout}\n${stderr}`);
  return stdout;
}

/** Waits until a started program prints where it listens, and adds that to it. */
export async function listening(program) {
  for (;;) {
    const url = /^Listening on (\S+)$/.exec(await program.lines.next())?.[1];
    if (url !== undefined) return { ...program, url, port: Number(new URL(url).port) };
  }
}

/** Runs an example as `npm run example` does, on a free port. */
export function startExample(name, { args = [], env, cwd } = {}) {
  const command = [join(ROOT, "scripts/example.js"), name, ...args];
  return listening(
    start(process.execPath, command, { cwd, env: { PORT: "0", HOST: undefined, ...env } }),
  );
}
