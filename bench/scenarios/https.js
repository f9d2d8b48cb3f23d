import { compareUnderLoad } from "../support/wrk.js";

export const title = "hello world over TLS on 128 connections";

export function run(settings) {
  return compareUnderLoad(settings, {
    file: "https.js",
    contenders: ["lacewing", "node:https"],
    baseline: "node:https",
    scheme: "https",
  });
}
