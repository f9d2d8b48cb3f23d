// Runs the example named on the command line, in this process so that signals reach it.
import { readdirSync } from "node:fs";

const examples = new URL("../examples/", import.meta.url);
const names = readdirSync(examples, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map((entry) => entry.name);
const [name] = process.argv.splice(2, 1);

if (names.includes(name)) {
  await import(new URL(`${name}/main.js`, examples).href);
} else {
  if (name !== undefined) console.error(`There is no example ${JSON.stringify(name)}.`);
  console.error(`Usage: npm run example -- NAME\nNames: ${names.join(", ")}`);
  process.exitCode = 2;
}
