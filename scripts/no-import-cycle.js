// An ESLint rule. The published ones pass over `import type`, which ties files together as firmly.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

/** Chains do not follow an import of types that is excused with a reason, so one mark is enough. */
const EXCUSED = /^\/\/ eslint-disable-next-line local\/no-import-cycle -- .+\r?\nimport type .+/gm;

const importsByFile = new Map();

function sourceOf(importer, specifier) {
  if (!specifier.startsWith(".")) return undefined;
  return resolve(dirname(importer), specifier.replace(/\.(c?)js$/, ".$1ts"));
}

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const text = existsSync(file) ? readFileSync(file, "utf8") : "";
    const { importedFiles } = ts.preProcessFile(text.replace(EXCUSED, ""));
    importsByFile.set(
      file,
      importedFiles.map(({ fileName }) => sourceOf(file, fileName)).filter(Boolean),
    );
  }
  return importsByFile.get(file);
}

/** The shortest chain of imports that leads from one file to the other, if there is one. */
function findChain(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

export const noImportCycle = {
  meta: { type: "problem", schema: [] },
  create(context) {
    const check = (node) => {
      const specifier = node.source?.value ?? node.argument?.literal?.value;
      const target = typeof specifier === "string" && sourceOf(context.filename, specifier);
      const chain = target && findChain(target, context.filename);
      if (!chain) return;
      const files = chain.map((file) => relative(context.cwd, file)).join(" → ");
      context.report({ node, message: `This import closes a circle: ${files}.` });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};
