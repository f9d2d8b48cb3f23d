import { isIP } from "node:net";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import type { ConnectSettings } from "../../bridge/protocol/connect.js";

/** How a client checks the server that it reaches at `host`. */
export function trustOptions(
  host: string,
  { ca, serverName = host, verify }: ConnectSettings,
): ConnectionOptions {
  return {
    ca,
    // Always given, so that no environment variable or flag of Node's can weaken them.
    rejectUnauthorized: verify,
    minVersion: "TLSv1.2",
    // SNI may not carry an IP address, but a certificate may be for one.
    servername: isIP(serverName) === 0 ? serverName : "",
    checkServerIdentity: (_, certificate) => checkServerIdentity(serverName, certificate),
  };
}
