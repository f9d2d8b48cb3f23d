import { fileURLToPath } from "node:url";
import { compareUnderLoad } from "../support/wrk.js";

export const title = "a small JSON POST on 128 connections";

export function run(settings) {
  return compareUnderLoad(settings, {
    file: "json.js",
    contenders: [
      "lacewing",
      "lacewing-blocked",
      "lacewing-no-json",
      "node:http",
      "fastify",
      "uWebSockets.js",
    ],
    baseline: "node:http",
    args: ["-s", fileURLToPath(new URL("../support/post-json.lua", import.meta.url))],
  });
}
