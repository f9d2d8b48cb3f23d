import type { ConnectSettings } from "../bridge/protocol/connect.js";
import { unsealed } from "../tls/identity.js";
import { loadMemory } from "../tls/load.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import { checkBoolean, checkString, readLimits } from "../util/checks.js";
import { LacewingError } from "../util/errors.js";
import { checkPassphrase } from "./certificates/certificate-source.js";

/** How a client connects, and whom it trusts over TLS. */
export interface ConnectOptions {
  /** How long look-up, connecting and handshakes may take together. Default: 30,000. */
  timeoutMs?: number;
  /** The certificates to trust, as PEM, in place of the usual authorities. */
  ca?: Data | readonly Data[];
  /** The name that the server's certificate must have. Default: the host. */
  serverName?: string;
  /**
   * `false` accepts any certificate, so anyone in between can pose as the server. Default: true.
   */
  verify?: boolean;
  /** A client certificate, for a server that asks: PEM, DER or PFX. It may hold its chain and key. */
  cert?: Data | undefined;
  /** The private key of `cert`. */
  key?: Data | undefined;
  /** For an encrypted key or a PFX. */
  passphrase?: string | undefined;
}

export const CONNECT_OPTIONS = [
  "timeoutMs",
  "ca",
  "serverName",
  "verify",
  "cert",
  "key",
  "passphrase",
];

export function readConnectOptions(options: ConnectOptions): ConnectSettings {
  const { ca, serverName, verify = true } = options;
  if (serverName !== undefined) checkString("serverName", serverName);
  checkBoolean("verify", verify);
  const pems =
    ca === undefined
      ? undefined
      : [ca].flat().map((one) => Buffer.from(textOrBytes("ca", one)).toString());
  return {
    ...readLimits(options, { timeoutMs: 30_000 }),
    ca: pems,
    serverName,
    verify,
    credentials: readCredentials(options),
  };
}

function readCredentials({
  cert,
  key,
  passphrase,
}: ConnectOptions): ConnectSettings["credentials"] {
  if (cert === undefined) {
    if (key === undefined && passphrase === undefined) return undefined;
    const message = "The options key and passphrase need a client certificate. Give that as cert.";
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
  checkPassphrase(passphrase);
  const inputs: [string, Data][] = [["cert", cert]];
  if (key !== undefined) inputs.push(["key", key]);
  return unsealed(loadMemory(inputs, passphrase));
}
