import { compare } from "../support/compare.js";
import { withServer } from "../support/server.js";
import { load } from "../support/wrk.js";

export const title = "hello world on 128 connections";

export function run(settings) {
  const contenders = ["lacewing", "lacewing-blocked", "node:http", "fastify", "uWebSockets.js"];
  return compare(settings, contenders, "node:http", (name) =>
    withServer("hello.js", [name], (server) => load(server, settings)),
  );
}
