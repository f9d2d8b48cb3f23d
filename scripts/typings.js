// Writes typings/, the record of the public API. With --check, fails if it is out of date.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";
import { BROWSER_ENTRIES, root, runBrowserCompiler, runCompiler } from "./project.js";

const ENTRIES = {
  index: "index",
  io: "io/main",
  site: "site/index",
  relay: "relay/index",
  testing: "testing/index",
  ...BROWSER_ENTRIES,
};

const typings = join(root, "typings");
const scratch = join(root, "lib/.declarations");

const source = readdirSync(join(root, "src"), { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => readFileSync(join(root, "src", file), "utf8"))
  .join("\n");

/** A class whose constructor is marked @internal would otherwise seem to have an empty one. */
function hideConstructors(code) {
  const hidden = [...source.matchAll(/^export class (\w+)[^]*?^\}/gm)]
    .filter(([body]) => /@internal[^/]*\/\s*constructor\(/.test(body))
    .map(([, name]) => name);
  return code.replace(/^declare class (\w+).*\{\n/gm, (opening, name) =>
    hidden.includes(name) ? `${opening}    protected constructor();\n` : opening,
  );
}

/** The compiler drops the doc comment of a property that is assigned to a function: `html.raw`. */
function restoreComments(code) {
  return code.replace(
    /^(declare namespace (\w+) \{\n)( +var (\w+))/gm,
    (all, head, owner, rest, name) => {
      const comment = new RegExp(`^(/\\*\\*.*\\*/)\\n${owner}\\.${name} =`, "m").exec(source)?.[1];
      return comment === undefined ? all : `${head}    ${comment}\n${rest}`;
    },
  );
}

async function generate() {
  const args = ["--declaration", "--emitDeclarationOnly", "--outDir", scratch];
  runBrowserCompiler(...args);
  runCompiler(...args);
  const files = new Map();
  for (const [name, entry] of Object.entries(ENTRIES)) {
    const bundle = await rollup({
      input: join(scratch, `${entry}.d.ts`),
      // The layers refer to the core's classes, and must not bring copies of their own.
      external: (id) =>
        id.startsWith("node:") || (name !== "index" && /^(\.\.\/)+index\.js$/.test(id)),
      plugins: [dts()],
      onwarn: (warning, warn) => warning.code !== "EMPTY_BUNDLE" && warn(warning),
    });
    const { output } = await bundle.generate({ format: "es" });
    // Symbol.dispose must type-check whatever `lib` the user's project names.
    const preamble = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />\n';
    files.set(
      `${name}.d.ts`,
      (name in BROWSER_ENTRIES ? "" : preamble) +
        restoreComments(hideConstructors(output[0].code)).replace(
          /from '\.[^']*index\.js'/g,
          "from './index.js'",
        ),
    );
  }
  rmSync(scratch, { recursive: true });
  return files;
}

const files = await generate();
if (process.argv.includes("--check")) {
  const present = readdirSync(typings);
  const isCurrent = (name) =>
    present.includes(name) && readFileSync(join(typings, name), "utf8") === files.get(name);
  const stale = [...new Set([...present, ...files.keys()])].filter((name) => !isCurrent(name));
  if (stale.length > 0) {
    console.error(`Out of date in typings/: ${stale.join(", ")}. Run: npm run typings`);
    process.exitCode = 1;
  }
} else {
  rmSync(typings, { recursive: true, force: true });
  mkdirSync(typings);
  for (const [name, code] of files) writeFileSync(join(typings, name), code);
}
