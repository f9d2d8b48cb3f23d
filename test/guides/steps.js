// Reads a guide as the steps that its reader takes. Each code block is one step:
//
// - After a line such as **`server.ts`**, it is that whole file.
// - A `console` block holds commands, each after "$ ", and all that they print. In the output, "…"
//   stands for any text within a line, and a line that is only "…" for any number of lines.
// - After <!-- terminal: NAME -->, a `console` block's last command keeps running. A later block of
//   that terminal goes on with what it prints next, or with "^C" and what it prints before it ends.
// - In a terminal that runs `node inspect`, what follows "debug> " is typed. ".exit" ends it.
// - After <!-- not run: REASON -->, it is left out. The guide's text must say so too.
import { read, samplesOf } from "../package/manual.js";

/** Throws for a block that is none of these, so that no block goes untested in silence. */
export function stepsOf(page) {
  const lines = read(page).split("\n");
  return samplesOf(page).flatMap(({ language, code, line }) => {
    const where = `${page}:${line}`;
    const label = lines.slice(0, line - 1).findLast((text) => text !== "");
    const path = /^\*\*`([\w./-]+)`\*\*$/.exec(label)?.[1];
    if (path !== undefined) return [{ where, path, text: code }];
    if (/^<!-- not run: .+ -->$/.test(label)) return [];
    if (language !== "console") throw new Error(`${where} is neither a file nor a console.`);
    const terminal = /^<!-- terminal: (.+) -->$/.exec(label)?.[1];
    const entries = entriesOf(code).map((entry) => ({ where, ...entry }));
    const lastCommand = entries.findLast(({ command }) => command !== undefined);
    return entries.map((entry) => {
      const staysOpen = entry.command === undefined || entry === lastCommand;
      return staysOpen ? { ...entry, terminal } : entry;
    });
  });
}

function entriesOf(code) {
  const entries = [];
  for (const line of code.replaceAll("\\\n", "").trimEnd().split("\n")) {
    if (line.startsWith("$ ")) entries.push({ command: line.slice(2), output: [] });
    else if (line === "^C") entries.push({ interrupts: true, output: [] });
    else if (line.startsWith("debug> ")) entries.push({ typed: line.slice(7), output: [] });
    else if (entries.length === 0) entries.push({ output: [line] });
    else entries.at(-1).output.push(line);
  }
  return entries;
}

/** Matches the lines that a guide shows. With `isWhole`, nothing may follow them. */
export function patternOf(output, isWhole) {
  const escape = (text) => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
  const lines = output.map((line) =>
    line === "…" ? "(?:.*\\n)*?" : `${escape(line.trimEnd()).replaceAll("…", ".*")}\\n`,
  );
  return new RegExp(`^${lines.join("")}${isWhole ? "\\n*$" : ""}`);
}
