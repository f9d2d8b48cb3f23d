import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "./cleanup.js";
import { exchange, head } from "./sockets.js";

/** What a browser sends when it opens an address. */
export const NAVIGATION = {
  Accept: "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
  "Sec-Fetch-Dest": "document",
  "Upgrade-Insecure-Requests": "1",
};

/** A scratch folder that holds these files. */
export function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Gives a server `get`, which sends no header but those that it is given. */
export function withGet(server) {
  server.get = (target, headers) => exchange(server.port, head("GET", target, headers));
  return server;
}
