import { fileURLToPath } from "node:url";
import { EventPump, Webserver } from "lacewing-ts";
import { announce, where } from "../listen.js";

process.chdir(process.argv[2] ?? fileURLToPath(new URL("public", import.meta.url)));

const pump = new EventPump();
const web = new Webserver(pump);

// `url` is never absolute and never climbs, so it names nothing outside the working directory.
web.onGet((request) => {
  const file = request.url || "index.html";
  request.guessMimeType(file);
  request.writeFile(file);
});

web.host(where);
announce(web.port);
await pump.startEventLoop();
