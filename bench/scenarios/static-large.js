import { compareOnFile } from "../support/static.js";

export const title = "a 100 MiB file on 2 connections";

export function run(settings) {
  // wrk counts only whole downloads, so each further connection adds to what a round leaves out.
  return compareOnFile(settings, 100 * 1024 * 1024, { connections: 2 });
}
