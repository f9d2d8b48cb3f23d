import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { pinMainThread } from "./pinning.js";

/**
 * Runs `servers/FILE NAME ...args` while `use` does. The server's first line of output is its port.
 */
export async function withServer(file, args, use) {
  const path = fileURLToPath(new URL(`../servers/${file}`, import.meta.url));
  const child = spawn(process.execPath, ["--expose-gc", path, ...args], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${file} ${args.join(" ")} ended early.`);
    return value;
  };
  try {
    const port = Number(await nextLine());
    pinMainThread(child.pid);
    return await use({ port, nextLine, ...watchProcess(child.pid) });
  } finally {
    child.kill("SIGKILL");
    await exited;
  }
}

/** CPU times come from Linux's scheduler, in microseconds. */
export function watchProcess(pid) {
  const threads = `/proc/${pid}/task`;
  const cpuOf = (id) => parseInt(readFileSync(`${threads}/${id}/schedstat`, "utf8")) / 1000;
  const isRunning = (id) => readFileSync(`${threads}/${id}/stat`, "utf8").includes(") R ");
  return {
    pid,
    isBusy: () => readdirSync(threads).some(isRunning),
    cpu: () => ({
      mainUs: cpuOf(pid),
      allUs: readdirSync(threads).reduce((sum, id) => sum + cpuOf(id), 0),
    }),
  };
}

/** As `withServer`, for several contenders at once. `use` is given them by name. */
export function withServers(file, [name, ...others], args, use, started = new Map()) {
  if (name === undefined) return use(started);
  return withServer(file, [name, ...args], (server) =>
    withServers(file, others, args, use, started.set(name, server)),
  );
}
