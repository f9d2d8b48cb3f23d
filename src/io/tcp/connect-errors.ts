// Turns a client's failures to connect into errors that name the cause and a remedy.

import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { Destination } from "../../bridge/protocol/tcp.js";
import { codeOf, LacewingError, toError } from "../../util/errors.js";
import { refusalByServer, refusalHint } from "../tls/trust.js";

const NO_ROUTE = "there is no route to it. Check the address and this machine's network.";

const SYSTEM_CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: "nothing listens there. Check the port, and that the server is running.",
  ENOTFOUND: "that name is not known. Check its spelling.",
  EAI_AGAIN: "the name could not be looked up just now. Check the network, and try again.",
  ETIMEDOUT: "it does not answer. Check the address and any firewall.",
  EHOSTUNREACH: NO_ROUTE,
  ENETUNREACH: NO_ROUTE,
};

const CERTIFICATE_CAUSES: readonly [code: RegExp, cause: string][] = [
  [/EXPIRED/, "has expired. Have it renewed, or check this machine's clock."],
  [/NOT_YET_VALID/, "is not valid yet. Check this machine's clock."],
  [/ALTNAME/, "is for another name. Connect by a name that it has, or pass that as serverName."],
  [/DEPTH_ZERO/, "is self-signed. To trust it, pass it as the option ca."],
  [
    /SELF_SIGNED|UNABLE_TO/,
    "has an issuer that is not trusted. Pass the issuer as the option ca, " +
      "or have the server send its full chain.",
  ],
];

function cannotConnect({ host, port }: Destination, code: string, cause: string): LacewingError {
  return new LacewingError(code, `Cannot connect to port ${port} of ${host}: ${cause}`);
}

/** `phase` is what was under way, such as "the TLS handshake". */
export function connectTimeout(to: Destination, phase: string): LacewingError {
  const cause = `${phase} did not finish within timeoutMs (${to.timeoutMs} ms).`;
  return cannotConnect(to, "LW_TIMEOUT", `${cause} Check the address, or allow more time.`);
}

export function connectError(to: Destination, thrown: unknown): LacewingError {
  // A name with several addresses fails with an error for each, and no message of its own.
  const error: unknown = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const code = codeOf(error) ?? "LW_INTERNAL";
  return cannotConnect(to, code, SYSTEM_CAUSES[code] ?? toError(error).message);
}

export function refusalError(to: Destination, error: Error): LacewingError | undefined {
  const cause = refusalByServer(error, to);
  return cause === undefined ? undefined : cannotConnect(to, "LW_CLIENT_CERTIFICATE", cause);
}

export function handshakeError(to: Destination, error: Error, socket: Socket): LacewingError {
  const code = codeOf(error) ?? "no code";
  if (to.verify && socket instanceof TLSSocket && Boolean(socket.authorizationError)) {
    const known = CERTIFICATE_CAUSES.find(([pattern]) => pattern.test(code))?.[1];
    const cause = `its certificate ${known ?? `was refused: ${error.message}.`} (${code})`;
    return cannotConnect(to, "LW_CERTIFICATE_REJECTED", cause);
  }
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)) {
    const cause = "it answered with something other than TLS. Check the port, or use connect().";
    return cannotConnect(to, "LW_NOT_TLS", cause);
  }
  const cause = `the TLS handshake failed. Check that it speaks TLS 1.2 or later.${refusalHint(error, to)} (${code})`;
  return refusalError(to, error) ?? cannotConnect(to, "LW_TLS_HANDSHAKE", cause);
}
