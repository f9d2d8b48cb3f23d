import { parseArgs } from "node:util";
import { describeSteps, summarize } from "../recording/describe.js";
import { usageError, type Command } from "./command.js";

export const recording: Command = {
  usage: "recording FILE [--steps FROM-TO]",
  help: `Prints a summary of a recording that new EventPump({ record }) has made.

  --steps FROM-TO  Print what happened in these steps, and in the ticks before each. One number
                   is one step. For a program without steps, the numbers are those of its ticks`,

  run(args) {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: { steps: { type: "string" } },
    });
    const [file] = positionals;
    if (file === undefined || positionals.length > 1)
      throw usageError("Name one file, as in: lacewing recording match.lwr");
    const lines =
      values.steps === undefined
        ? summarize(file)
        : describeSteps(file, ...readRange(values.steps));
    for (const line of lines) console.log(line);
  },
};

function readRange(text: string): [from: number, to: number] {
  const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (Number(from) <= Number(to)) return [Number(from), Number(to)];
  throw usageError("--steps takes a number, or a range such as 100-120.");
}
