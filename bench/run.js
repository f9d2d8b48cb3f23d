// npm run bench -- [SCENARIO...] [--rounds N] [--seconds N] [--only NAME,NAME] [--load TEXT] [--pin]
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { reserveCore } from "./support/pinning.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string" },
    seconds: { type: "string", default: "2" },
    only: { type: "string" },
    load: { type: "string" },
    pin: { type: "boolean" },
  },
});
const settings = {
  rounds: Number(values.rounds ?? 9),
  seconds: Number(values.seconds),
  load: values.load,
  only: values.only?.split(","),
};
const known = readdirSync(new URL("scenarios", import.meta.url)).map((file) => file.slice(0, -3));
const unknown = positionals.find((name) => !known.includes(name));
if (unknown !== undefined || !(settings.rounds >= 1 && settings.seconds >= 1)) {
  console.error(
    "Usage: npm run bench -- [SCENARIO...] [--rounds N] [--seconds N] [--only A,B] [--load TEXT] [--pin]",
  );
  console.error(`Scenarios: ${known.join(", ")}`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}`);
if (values.pin) reserveCore();
for (const name of positionals.length > 0 ? positionals : known) {
  const scenario = await import(`./scenarios/${name}.js`);
  console.log(`\n## ${name}: ${scenario.title}\n`);
  // A scenario with long rounds names a smaller default.
  const rounds = Number(values.rounds ?? scenario.rounds ?? settings.rounds);
  console.log(`Medians of ${rounds} rounds, with the range in brackets.\n`);
  await scenario.run({ ...settings, rounds });
}
