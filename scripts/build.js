// Compiles src/ into lib/, unless lib/ is newer than all that it is made from.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { BROWSER_ENTRIES, changedAt, root, runBrowserCompiler, runCompiler } from "./project.js";

/** Each entry gets its own copy of what it imports, so that one file is all a server must serve. */
async function buildForBrowsers() {
  const { rollup } = await import("rollup");
  const scratch = join(root, "lib/.browser");
  runBrowserCompiler("--noEmitOnError", "--outDir", scratch);
  for (const [name, entry] of Object.entries(BROWSER_ENTRIES)) {
    const bundle = await rollup({
      input: join(scratch, `${entry}.js`),
      onwarn: (warning) => {
        throw new Error(warning.message);
      },
    });
    await bundle.write({ file: join(root, `lib/${name}.js`), format: "es" });
  }
  rmSync(scratch, { recursive: true });
}

const sources = ["src", "tsconfig.json", "package.json", "scripts"].map((name) =>
  changedAt(join(root, name)),
);
if (changedAt(join(root, "lib/index.js")) <= Math.max(...sources)) {
  rmSync(join(root, "lib"), { recursive: true, force: true });
  await buildForBrowsers();
  // Last, because its lib/index.js stands for a finished build.
  runCompiler("--noEmitOnError");
}
