// Installs what is missing in the given folders (by default, the project's), and builds.
import { join } from "node:path";
import { changedAt, root, runNpm } from "./project.js";

const folders = process.argv.length > 2 ? process.argv.slice(2) : ["."];
for (const folder of folders.map((name) => join(root, name))) {
  const installedAt = changedAt(join(folder, "node_modules/.package-lock.json"));
  if (installedAt < changedAt(join(folder, "package-lock.json"))) {
    // The compiler is a development dependency, and is needed whatever NODE_ENV says.
    const args = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
    runNpm(args, { cwd: folder });
  }
}
await import("./build.js");
