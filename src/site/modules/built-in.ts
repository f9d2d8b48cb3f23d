import type { Module } from "../handler.js";
import { redirect } from "./redirect.js";
import { response } from "./response.js";
import { rewrite } from "./rewrite.js";
import { serveFiles } from "./serve-files.js";

/** The modules that every site knows, by the names that config files use. */
export const BUILT_IN_MODULES: readonly (readonly [string, Module])[] = [
  ["serve_files", serveFiles],
  ["redirect", redirect],
  ["response", response],
  ["rewrite", rewrite],
];
