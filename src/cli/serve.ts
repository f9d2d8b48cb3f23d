import { parseArgs } from "node:util";
import { createSelfSignedCertificate, EventPump, fileExists } from "../index.js";
import { DEFAULT_ADDRESS, listenersOf, type Listeners } from "../site/config/listeners.js";
import { startSite } from "../site/config/load.js";
import { readConfig } from "../site/config/read.js";
import { cacheControlOf, isQuiet } from "../site/config/server-options.js";
import type { Site } from "../site/index.js";
import { usageError, type Command } from "./command.js";
import { importHandlers } from "./handlers.js";
import { announce, readPort, runUntilSignal } from "./listening.js";

const DEFAULT_FILE = "lacewing.conf";

export const serve: Command = {
  usage: "serve [FOLDER] [--port N] [--host H] [--https] [--config FILE] [--handlers MODULE]",
  help: `Serves a folder or a config file's site. With neither: ${DEFAULT_FILE}, or else this folder.

  --port N           Default: 8080. 0 takes a free one
  --host H           Default: 127.0.0.1, this machine alone. 0.0.0.0 lets others in
  --https            HTTPS alone, with the file's certificate or a self-signed one
  --config FILE      The config file
  --handlers MODULE  A JavaScript file whose exports are the config file's handlers and modules`,

  async run(args) {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: {
        port: { type: "string" },
        host: { type: "string" },
        https: { type: "boolean" },
        config: { type: "string" },
        handlers: { type: "string" },
      },
    });
    if (positionals.length > 1)
      throw usageError("serve takes one folder. Quote a path with blanks.");
    const usesDefault = positionals.length === 0 && fileExists(DEFAULT_FILE);
    const file = values.config ?? (usesDefault ? DEFAULT_FILE : undefined);
    const folder = positionals[0] ?? (file === undefined ? "." : undefined);
    if (values.handlers !== undefined && file === undefined) {
      throw usageError("--handlers needs a config file that mounts them. Add --config FILE.");
    }
    const root = readConfig(file);
    const listeners = override(listenersOf(root), values);
    const named = values.handlers === undefined ? {} : await importHandlers(values.handlers);
    const setUp = (site: Site): void => {
      if (folder !== undefined) {
        site.mount("/", "serve_files", { path: folder, cacheControl: cacheControlOf(root) });
      }
      if (listeners.secure === undefined || site.webserver.certificateLoaded) return;
      const given = listeners.secure.where.localAddress ?? [];
      const hosts = [...new Set(["localhost", "127.0.0.1", "::1", given].flat())];
      site.webserver.loadCertificate(createSelfSignedCertificate({ hosts }));
    };

    const pump = new EventPump();
    let site: Site | undefined;
    try {
      site = startSite(pump, root, listeners, { ...named, setUp });
      // Before the announcement, which tells a supervisor that it may send signals.
      const running = runUntilSignal(pump, site.webserver);
      if (!isQuiet(root)) {
        const { port, portSecure } = site.webserver;
        console.log(`Serving ${[file, folder].filter(Boolean).join(" and ")}`);
        if (port) announce("http", listeners.plain?.where.localAddress, port);
        if (portSecure) announce("https", listeners.secure?.where.localAddress, portSecure);
      }
      await running;
    } finally {
      pump.close();
      site?.close();
    }
  },
};

/** The flags change one listener: the plain one, unless there is none or `--https` drops it. */
function override(
  { plain, secure }: Listeners,
  { port, host, https }: { port?: string; host?: string; https?: boolean },
): Listeners {
  // An unset shell variable must not open the server to the network.
  if (host === "") throw usageError("--host is empty. Give an address, such as 127.0.0.1.");
  const changesSecure = https === true || plain === undefined;
  let listener = (changesSecure ? secure : undefined) ?? plain ?? { where: DEFAULT_ADDRESS };
  if (port !== undefined) listener = { where: { ...listener.where, localPort: readPort(port) } };
  if (host !== undefined) listener = { where: { ...listener.where, localAddress: host } };
  return changesSecure ? { secure: listener } : { plain: listener, secure };
}
