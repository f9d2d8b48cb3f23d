import { isIP } from "node:net";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import type { ConnectSettings } from "../../bridge/protocol/connect.js";
import { codeOf } from "../../util/errors.js";
import { minVersion } from "./min-version.js";

/** How a client checks the server that it reaches at `host`, and what it presents. */
export function trustOptions(
  host: string,
  { ca, serverName = host, verify, credentials }: ConnectSettings,
): ConnectionOptions {
  return {
    ...credentials,
    ca,
    // Always given, so that no environment variable or flag of Node's can weaken them.
    rejectUnauthorized: verify,
    minVersion: minVersion("TLSv1.2"),
    // SNI may not carry an IP address, but a certificate may be for one.
    servername: isIP(serverName) === 0 ? serverName : "",
    checkServerIdentity: (_, certificate) => checkServerIdentity(serverName, certificate),
  };
}

/** The cause, if `error` is a server's alert that it wants another certificate from this client. */
export function refusalByServer(
  error: unknown,
  { credentials }: ConnectSettings,
): string | undefined {
  const code = codeOf(error) ?? "";
  if (!/ALERT_(\w*CERTIFICATE|UNKNOWN_CA)/.test(code)) return undefined;
  return credentials === undefined
    ? `it requires a client certificate. Pass one as the options cert and key. (${code})`
    : `it refused the client certificate. Check its issuer and its dates. (${code})`;
}

/** Not every server says that a client certificate is why it hangs up. Empty for other errors. */
export function refusalHint(error: unknown, { credentials }: ConnectSettings): string {
  const code = codeOf(error) ?? "";
  if (credentials === undefined) {
    return code.includes("ALERT_HANDSHAKE_FAILURE") ? " It may require a client certificate." : "";
  }
  return /^(ECONNRESET|EPIPE)$/.test(code) ? " It may have refused the client certificate." : "";
}
