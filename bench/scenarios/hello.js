import { compareUnderLoad } from "../support/wrk.js";

export const title = "hello world on 128 connections";

export function run(settings) {
  return compareUnderLoad(settings, {
    file: "hello.js",
    contenders: ["lacewing", "lacewing-blocked", "node:http", "fastify", "uWebSockets.js"],
    baseline: "node:http",
  });
}
