import { compareOnFile } from "../support/static.js";

export const title = "a 4 KiB file on 128 connections";

export function run(settings) {
  return compareOnFile(settings, 4 * 1024, { connections: 128 });
}
