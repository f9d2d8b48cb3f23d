// CommonJS, because `require` is the one way to load late, synchronously, and in sight of bundlers.
import type Forge from "node-forge";

function loadForge(): typeof Forge {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return require("node-forge") as typeof Forge;
}

export = loadForge;
