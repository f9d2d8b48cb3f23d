import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { expect } from "chai";
import { afterTest } from "../support/cleanup.js";
import { freePort } from "../support/hosts.js";
import { NPM_ENV } from "../support/project-copy.js";
import { patternOf } from "./steps.js";

/** The ports that guides use. Each is replaced with a free one, in files, commands and output. */
const PORT = /\b(?:80[89]\d|8443|6380|9090)\b/g;
/** `node inspect` prints its prompt again, and a backspace, whenever the program prints. */
const DEBUGGER_PROMPT = /debug> |[\b]/g;
const PATIENCE_MS = 120_000;

/** A command that a shell runs, with its two outputs joined as a terminal joins them. */
class Command {
  #text = "";
  #taken = 0;
  #changed = () => {};

  constructor(line, cwd, env) {
    this.child = spawn("bash", ["-o", "pipefail", "-c", `exec 2>&1; ${line}`], {
      cwd,
      env: { ...process.env, ...NPM_ENV, NO_COLOR: "1", ...env },
      stdio: [line.includes("node inspect") ? "pipe" : "ignore", "pipe", "inherit"],
      detached: true,
    });
    this.child.stdout.setEncoding("utf8").on("data", (text) => {
      this.#text += text;
      this.#changed();
    });
    this.ended = once(this.child, "close").then(([code]) => {
      this.isOver = true;
      this.#changed();
      return code;
    });
    afterTest(() => this.signal("SIGKILL"));
  }

  /** What has not been matched yet. */
  get unread() {
    const text = this.isOver ? this.#text.replace(/[^\n]$/, "$&\n") : this.#text;
    const wholeLines = text.slice(0, text.lastIndexOf("\n") + 1);
    return stripVTControlCharacters(wholeLines)
      .replace(DEBUGGER_PROMPT, "")
      .replace(/[ \t\r]+$/gm, "")
      .slice(this.#taken);
  }

  /** As a terminal does, it signals every process that the command has started. */
  signal(name) {
    if (!this.isOver) process.kill(-this.child.pid, name);
    return this.ended;
  }

  async expectToPrint(pattern, where, { toTheEnd }) {
    const isDecided = () => this.isOver || (!toTheEnd && pattern.test(this.unread));
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS);
      this.#changed = () => isDecided() && (clearTimeout(timer), resolve());
      this.#changed();
    });
    expect(
      isDecided() && pattern.test(this.unread),
      `${where} printed:\n${this.unread}\n`,
    ).to.equal(true);
    this.#taken += pattern.exec(this.unread)[0].length;
  }
}

async function freePortsFor(steps) {
  const ports = new Map();
  for (const port of new Set(JSON.stringify(steps).match(PORT))) ports.set(port, await freePort());
  return ports;
}

/** Takes a guide's steps, starting in `folder`. Gives the folder in which the reader ends up. */
export async function follow(steps, folder, env) {
  const ports = await freePortsFor(steps);
  const local = (text) => text.replace(PORT, (port) => ports.get(port));
  const terminals = new Map();
  for (const { where, path, text, command, interrupts, typed, terminal, output = [] } of steps) {
    const staysOpen = terminal !== undefined && !interrupts && typed !== ".exit";
    const pattern = patternOf(output.map(local), !staysOpen);
    if (path !== undefined) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), local(text));
    } else if (/^cd \S+$/.test(command)) {
      folder = join(folder, command.slice(3));
      expect(existsSync(folder), where).to.equal(true);
    } else if (terminal === undefined) {
      const run = new Command(local(command), folder, env);
      await run.expectToPrint(pattern, where, { toTheEnd: true });
      expect(await run.ended, `${where}: the exit code of ${command}`).to.equal(0);
    } else {
      if (command !== undefined) terminals.set(terminal, new Command(local(command), folder, env));
      const run = terminals.get(terminal);
      if (interrupts) run.signal("SIGINT");
      if (typed !== undefined) run.child.stdin.write(`${typed}\n`);
      await run.expectToPrint(pattern, where, { toTheEnd: !staysOpen });
    }
  }
  return folder;
}
