// Loads and configures `ws`, and translates its errors.

import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import type * as ws from "ws";
import { loadLate } from "../thread/descriptors.js";

export type Library = typeof ws;

/** `ws`, which a program that speaks no WebSocket never loads. */
export const loadLibrary = loadLate<Library>(async () =>
  process.versions.bun === undefined ? import("ws") : loadByPath(),
);

/** Bun answers the name `ws` with an imitation, which lacks the framing that we use. */
function loadByPath(): Library {
  const load = createRequire(import.meta.url);
  return load(join(dirname(load.resolve("ws/package.json")), "index.js")) as Library;
}
