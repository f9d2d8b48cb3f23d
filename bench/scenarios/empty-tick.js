import { compare } from "../support/compare.js";
import { withServer } from "../support/server.js";

export const title = "tick() with nothing to do, five million times";

export function run(settings) {
  return compare(settings, ["hosting", "hosting with a Timer"], undefined, (name) =>
    withServer("empty-tick.js", [name], async (server) => JSON.parse(await server.nextLine())),
  );
}
