import { parseArgs } from "node:util";
import {
  createSelfSignedCertificate,
  EventPump,
  fileExists,
  LacewingError,
  type ObtainCertificateOptions,
} from "../index.js";
import {
  DEFAULT_ADDRESS,
  listenersOf,
  type Listener,
  type Listeners,
} from "../site/config/listeners.js";
import { startSite } from "../site/config/load.js";
import { readConfig } from "../site/config/read.js";
import { cacheControlOf, isQuiet } from "../site/config/server-options.js";
import type { Site } from "../site/index.js";
import { report, usageError, type Command } from "./command.js";
import { FOLDER_FLAGS, FOLDER_HELP, readFolderFlags } from "./folder.js";
import { importHandlers } from "./handlers.js";
import { announce, readPort, runUntilSignal } from "./listening.js";
import {
  announceCertificates,
  missingHost,
  OBTAIN_FLAGS,
  OBTAIN_HELP,
  readObtainFlags,
} from "./obtain.js";

const DEFAULT_FILE = "lacewing.conf";

export const serve: Command = {
  usage:
    "serve [FOLDER] [--port N] [--host H] [--https] [--domain NAME] [--config FILE] [--handlers MODULE]",
  help: `Serves a folder or a config file's site. With neither: ${DEFAULT_FILE}, or else this folder.

  --port N           Default: 8080. 0 takes a free one
  --host H           Default: 127.0.0.1, this machine alone. 0.0.0.0 lets others in
  --https            HTTPS alone, with the file's certificate or a self-signed one
  --config FILE      The config file
  --handlers MODULE  A JavaScript file whose exports are the config file's handlers and modules

${FOLDER_HELP}

${OBTAIN_HELP}
  --https-port N        Default: 443. --port is then 80 by default, and redirects to it`,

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
        "https-port": { type: "string" },
        ...FOLDER_FLAGS,
        ...OBTAIN_FLAGS,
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
    const fileOptions = readFolderFlags(values, folder);
    const root = readConfig(file);
    // An unset shell variable must not open the server to the network.
    if (values.host === "")
      throw usageError("--host is empty. Give an address, such as 127.0.0.1.");
    const options = readObtainFlags(values, ["https-port"]);
    const listeners =
      options === undefined
        ? override(listenersOf(root), values)
        : withDomain(listenersOf(root), values, options);
    const obtains = Boolean(listeners.toObtain?.length);
    const named = values.handlers === undefined ? {} : await importHandlers(values.handlers);
    const setUp = (site: Site): void => {
      if (folder !== undefined) {
        site.mount("/", "serve_files", {
          path: folder,
          cacheControl: cacheControlOf(root),
          ...fileOptions,
        });
      }
      if (listeners.secure === undefined || obtains || site.webserver.certificateLoaded) return;
      const given = listeners.secure.where.localAddress ?? [];
      const hosts = [...new Set(["localhost", "127.0.0.1", "::1", given].flat())];
      site.webserver.loadCertificate(createSelfSignedCertificate({ hosts }));
    };

    const pump = new EventPump();
    let site: Site | undefined;
    try {
      if (obtains) pump.onError(reportRunning);
      site = startSite(pump, root, listeners, { ...named, setUp });
      // Handle signals before printing the addresses, after which a process manager may send one.
      const running = runUntilSignal(pump, site.webserver);
      if (!isQuiet(root)) {
        const { port, portSecure } = site.webserver;
        console.log(`Serving ${[file, folder].filter(Boolean).join(" and ")}`);
        if (port) announce("http", listeners.plain?.where.localAddress, port);
        if (portSecure) announce("https", listeners.secure?.where.localAddress, portSecure);
        if (obtains) announceCertificates(pump, site.webserver);
      }
      await running;
    } finally {
      pump.close();
      site?.close();
    }
  },
};

interface ListenFlags {
  port?: string;
  host?: string;
  https?: boolean;
  "https-port"?: string;
}

/** The flags change one listener: the plain one, unless there is none or `--https` drops it. */
function override(
  { plain, secure, toObtain }: Listeners,
  { port, host, https }: ListenFlags,
): Listeners {
  const changesSecure = https === true || plain === undefined;
  const given = (changesSecure ? secure : undefined) ?? plain ?? { where: DEFAULT_ADDRESS };
  const listener = moved(given, port, host);
  return changesSecure ? { secure: listener, toObtain } : { plain: listener, secure, toObtain };
}

/** With `--domain` there are both listeners: the file's, or else the usual ports. */
function withDomain(
  { plain, secure }: Listeners,
  flags: ListenFlags,
  options: ObtainCertificateOptions,
): Listeners {
  const { port, host, https, "https-port": securePort } = flags;
  if (https) throw usageError("--https leaves no HTTP port, which --domain needs. Leave it out.");
  const written = [plain, secure].map((listener) => listener?.section && listener);
  const other = written.find(Boolean);
  if (host === undefined && other === undefined) throw missingHost();
  const at = (localPort: number): Listener => ({ where: { ...other?.where, localPort } });
  return {
    plain: moved(written[0] ?? at(80), port, host),
    secure: moved(written[1] ?? at(443), securePort, host),
    toObtain: [{ options }],
    redirectToHttps: true,
  };
}

function moved(listener: Listener, port: string | undefined, host: string | undefined): Listener {
  if (port === undefined && host === undefined) return listener;
  const where = { ...listener.where };
  if (port !== undefined) where.localPort = readPort(port);
  if (host !== undefined) where.localAddress = host;
  return { where };
}

/** Prints a certificate error as one line, as its stack is useless. Other errors keep theirs. */
function reportRunning(error: Error): void {
  if (error instanceof LacewingError && error.code.includes("CERTIFICATE")) report(error);
  else console.error("lacewing-ts:", error);
}
