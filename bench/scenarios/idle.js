import { setTimeout as sleep } from "node:timers/promises";
import { compare } from "../support/compare.js";
import { withServer } from "../support/server.js";

export const title = "a hosting server with no client";

export function run(settings) {
  return compare(settings, ["lacewing", "lacewing-blocked", "node:http"], undefined, (name) =>
    withServer("hello.js", [name], async (server) => {
      await sleep(1000);
      const before = server.cpu().allUs;
      await sleep(settings.seconds * 1000);
      return { "CPU µs/s": (server.cpu().allUs - before) / settings.seconds };
    }),
  );
}
