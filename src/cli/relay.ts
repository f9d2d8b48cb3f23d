import { parseArgs } from "node:util";
import { EventPump, type FilterOptions } from "../index.js";
import { RelayServer, type RelayServerClient } from "../relay/index.js";
import { usageError, type Command } from "./command.js";
import { announce, readPort, runUntilSignal } from "./listening.js";
import {
  announceCertificates,
  missingHost,
  OBTAIN_FLAGS,
  OBTAIN_HELP,
  readObtainFlags,
} from "./obtain.js";

export const relay: Command = {
  usage:
    "relay [--port N] [--ws-port N] [--wss-port N] [--cert FILE] [--key FILE] [--domain NAME] [--host H]",
  help: `Runs a Lacewing Relay server, and logs who comes and goes.

  --port N      TCP and UDP, for native games. Default: 6121
  --ws-port N   Also listen for ws://
  --wss-port N  Also listen for wss://, which needs --cert or --domain
  --cert FILE   The certificate. It is loaded again when it changes
  --key FILE    Its key, if that is in a file of its own
  --host H      The address to listen on; :: for all. Default: 127.0.0.1

${OBTAIN_HELP}

With --domain, --wss-port is 443 by default, and --ws-port, where the authority connects, is 80.`,

  async run(args) {
    const text = { type: "string" } as const;
    const options = {
      port: text,
      "ws-port": text,
      "wss-port": text,
      cert: text,
      key: text,
      host: text,
      ...OBTAIN_FLAGS,
    };
    const { values } = parseArgs({ args, options });
    const toObtain = readObtainFlags(values);
    if (toObtain !== undefined && values.host === undefined) throw missingHost();
    const {
      port = "6121",
      "ws-port": wsPort = toObtain && "80",
      "wss-port": wssPort = toObtain && "443",
      cert,
      key,
      host = "127.0.0.1",
    } = values;
    if (
      (wssPort === undefined) !== ((cert ?? toObtain) === undefined) ||
      (key !== undefined && cert === undefined)
    ) {
      throw usageError(
        "--wss-port and --cert go together, and --key needs them. --domain can stand for --cert.",
      );
    }
    const at = (given: string): FilterOptions => ({
      localPort: readPort(given),
      localAddress: host,
    });

    const pump = new EventPump();
    try {
      const server = logging(new RelayServer(pump)).host(at(port));
      if (wsPort !== undefined) server.hostWebSocket(at(wsPort));
      if (cert !== undefined) server.loadCertificateFile(cert, { keyFile: key, watch: true });
      if (toObtain !== undefined) server.obtainCertificate(toObtain);
      if (wssPort !== undefined) server.hostWebSocketSecure(at(wssPort));
      const running = runUntilSignal(pump, server);
      const ports = {
        relay: server.port,
        ws: server.webSocketPort,
        wss: server.webSocketPortSecure,
      };
      for (const [scheme, bound] of Object.entries(ports))
        if (bound !== undefined) announce(scheme, host, bound);
      if (toObtain !== undefined) announceCertificates(pump, server);
      await running;
    } finally {
      pump.close();
    }
  },
};

function logging(server: RelayServer): RelayServer {
  // Names are the clients' text, and may hold characters that break or reorder a line.
  const quote = (name = ""): string =>
    JSON.stringify(name).replace(/[\p{Zl}\p{Zp}\p{Cf}]/gu, (character) =>
      encodeURIComponent(character),
    );
  const log = (line: string): void => console.log(`${new Date().toISOString()} ${line}`);
  const about = (client: RelayServerClient, what: string): void =>
    log(`client ${client.id} ${what}`);
  return server
    .onConnect((client) => about(client, `connected from ${client.address.toString()}`))
    .onName((client) => about(client, `is named ${quote(client.name)}`))
    .onJoin((client, { name }) => about(client, `joined ${quote(name)}`))
    .onLeave((client, { name }) => about(client, `left ${quote(name)}`))
    .onDisconnect((client) => about(client, "disconnected"))
    .onError(({ message }) => log(message));
}
