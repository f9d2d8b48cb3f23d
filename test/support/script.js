import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterTest } from "./cleanup.js";
import { onJsonLines } from "./json-lines.js";
import { Mailbox } from "./mailbox.js";
import { localEnv, ROOT } from "./processes.js";

/** How most scripts begin: a pump and a hosting webserver, whose port they tell. */
export const HOSTING = `
  const { EventPump, Webserver, Timer } = await import("lacewing-ts");
  const pump = new EventPump();
  const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
  tell(web.port);`;

const PRELUDE = `
  import { writeSync } from "node:fs";
  const tell = (value) => writeSync(3, JSON.stringify(value) + "\\n");`;

/**
 * Runs an ES module in a process of its own. What it gives to `tell` arrives in `told`, on a pipe
 * apart from its output. `wrapper` is a command that runs Node, and with `paused` nobody reads the
 * output until `read()`.
 */
export function startScript(source, { env, cwd = ROOT, wrapper = [], paused = false } = {}) {
  const [program, ...args] = [...wrapper, process.execPath, "--input-type=module", "-e"];
  const child = spawn(program, [...args, PRELUDE + source], {
    cwd,
    env: localEnv(env),
    stdio: ["ignore", "pipe", "pipe", "pipe"],
  });
  const script = { child, told: new Mailbox(), stdout: "", stderr: "" };
  script.read = () => {
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => (script[name] += text));
    }
  };
  if (!paused) script.read();
  onJsonLines(child.stdio[3], (value) => script.told.put(value));
  script.ended = once(child, "close").then(([code]) => {
    script.told.fail(new Error(`The script ended with code ${code}.\n${script.stderr}`));
    return code;
  });
  afterTest(() => {
    child.kill("SIGKILL");
    if (paused) script.read();
    return script.ended;
  });
  return script;
}

/** A script that tells its port first. `get(path)` gives the text of a reply. */
export async function startServing(source, options) {
  const script = startScript(source, options);
  const port = await script.told.next();
  script.get = async (path = "/") => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
  return script;
}
