import { parseArgs } from "node:util";
import { EventPump, type FilterOptions } from "../index.js";
import { RelayServer, type RelayServerClient } from "../relay/index.js";
import { usageError, type Command } from "./command.js";
import { announce, readPort, runUntilSignal } from "./listening.js";

export const relay: Command = {
  usage: "relay [--port N] [--ws-port N] [--wss-port N] [--cert FILE] [--key FILE] [--host H]",
  help: `Runs a Lacewing Relay server, and logs who comes and goes.

  --port N      TCP and UDP, for native games. Default: 6121
  --ws-port N   Also listen for ws://
  --wss-port N  Also listen for wss://, which needs --cert
  --cert FILE   The certificate. It is loaded again when it changes
  --key FILE    Its key, if that is in a file of its own
  --host H      The address to listen on; :: for all. Default: 127.0.0.1`,

  async run(args) {
    const text = { type: "string" } as const;
    const options = {
      port: text,
      "ws-port": text,
      "wss-port": text,
      cert: text,
      key: text,
      host: text,
    };
    const { values } = parseArgs({ args, options });
    const {
      port = "6121",
      "ws-port": wsPort,
      "wss-port": wssPort,
      cert,
      key,
      host = "127.0.0.1",
    } = values;
    if (
      (wssPort === undefined) !== (cert === undefined) ||
      (key !== undefined && cert === undefined)
    ) {
      throw usageError("--wss-port and --cert go together, and --key needs them.");
    }
    const at = (given: string): FilterOptions => ({
      localPort: readPort(given),
      localAddress: host,
    });

    const pump = new EventPump();
    try {
      const server = logging(new RelayServer(pump)).host(at(port));
      if (wsPort !== undefined) server.hostWebSocket(at(wsPort));
      if (cert !== undefined && wssPort !== undefined) {
        server
          .loadCertificateFile(cert, { keyFile: key, watch: true })
          .hostWebSocketSecure(at(wssPort));
      }
      const running = runUntilSignal(pump, server);
      const ports = {
        relay: server.port,
        ws: server.webSocketPort,
        wss: server.webSocketPortSecure,
      };
      for (const [scheme, bound] of Object.entries(ports))
        if (bound !== undefined) announce(scheme, host, bound);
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
