// Compiles src/ into lib/, unless lib/ is newer than all that it is made from.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { changedAt, root, runCompiler } from "./project.js";

const sources = ["src", "tsconfig.json", "package.json"].map((name) => changedAt(join(root, name)));
if (changedAt(join(root, "lib/index.js")) <= Math.max(...sources)) {
  rmSync(join(root, "lib"), { recursive: true, force: true });
  runCompiler("--noEmitOnError");
}
