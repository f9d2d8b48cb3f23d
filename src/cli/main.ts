#!/usr/bin/env node
import { version } from "../index.js";
import { cert } from "./cert.js";
import { report, usageError, type Command } from "./command.js";
import { recording } from "./recording.js";
import { relay } from "./relay.js";
import { serve } from "./serve.js";

const COMMANDS = new Map<string, Command>([
  ["serve", serve],
  ["cert", cert],
  ["relay", relay],
  ["recording", recording],
]);

const isHelp = (arg: string | undefined): boolean => arg === "--help" || arg === "-h";

async function main([name, ...args]: string[]): Promise<void> {
  const command = COMMANDS.get(name ?? "");
  if (name === "--version" || name === "-v") {
    console.log(version);
  } else if (isHelp(name)) {
    const usages = [...COMMANDS.values()].map(({ usage }) => usage);
    const lines = [...usages, "COMMAND --help", "--version"].map((line) => `  lacewing ${line}`);
    console.log(["Usage:", ...lines].join("\n"));
  } else if (command === undefined) {
    const cause = name === undefined ? "Name a command" : `There is no command "${name}"`;
    throw usageError(`${cause}. There are: ${[...COMMANDS.keys()].join(", ")}. See --help.`);
  } else if (args.some(isHelp)) {
    console.log(`Usage: lacewing ${command.usage}\n\n${command.help}`);
  } else {
    await command.run(args);
  }
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  report(error);
  const { code } = Object(error) as { code?: unknown };
  process.exitCode = /^(?:LW_USAGE|ERR_PARSE_ARGS)/.test(String(code)) ? 2 : 1;
}
// A timer in a handlers module must not keep the process alive. Output leaves first.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
