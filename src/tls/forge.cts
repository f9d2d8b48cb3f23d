// CommonJS, because only `require` loads lazily and synchronously, and is still seen by bundlers.
import type Forge from "node-forge";

function loadForge(): typeof Forge {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return require("node-forge") as typeof Forge;
}

export = loadForge;
