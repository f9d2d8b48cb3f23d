import type { ConnectSettings } from "../bridge/protocol/connect.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import { checkBoolean, checkString, readLimits } from "../util/checks.js";

/** How a client connects, and whom it trusts over TLS. */
export interface ConnectOptions {
  /** How long look-up, connecting and handshakes may take together. Default: 30,000. */
  timeoutMs?: number;
  /** The certificates to trust, as PEM, in place of the usual authorities. */
  ca?: Data | readonly Data[];
  /** The name that the server's certificate must have. Default: the host. */
  serverName?: string;
  /** `false` accepts any certificate, and so any eavesdropper. Default: true. */
  verify?: boolean;
}

export const CONNECT_OPTIONS = ["timeoutMs", "ca", "serverName", "verify"];

export function readConnectOptions(options: ConnectOptions): ConnectSettings {
  const { ca, serverName, verify = true } = options;
  if (serverName !== undefined) checkString("serverName", serverName);
  checkBoolean("verify", verify);
  const pems =
    ca === undefined
      ? undefined
      : [ca].flat().map((one) => Buffer.from(textOrBytes("ca", one)).toString());
  return { ...readLimits(options, { timeoutMs: 30_000 }), ca: pems, serverName, verify };
}
