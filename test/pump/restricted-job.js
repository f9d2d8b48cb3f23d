// Tries something that a process can be kept from, and gives the outcome.
import { execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import tls from "node:tls";

const ATTEMPTS = {
  read: (path) => readFileSync(path),
  write: (path) => writeFileSync(path, "written"),
  spawn: () => execFileSync(process.execPath, ["--version"]),
  async fork(path) {
    const [code] = await once(fork(path, { stdio: "ignore" }), "exit");
    if (code !== 7) throw new Error("The module did not run.");
  },
  evaluate: () => new Function("return 1"),
  patch: () => (Array.prototype.patched = true),
  async connect(port) {
    const socket = tls.connect(port, "127.0.0.1");
    await once(socket, "secureConnect");
    socket.destroy();
  },
};

export default async function attempt([what, target]) {
  try {
    await ATTEMPTS[what](target);
    return "done";
  } catch (error) {
    return error.code ?? error.name;
  }
}
