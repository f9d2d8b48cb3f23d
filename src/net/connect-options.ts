import type { ConnectSettings } from "../bridge/protocol/connect.js";
import {
  asGiven,
  flag,
  limit,
  optional,
  text,
  type OptionTable,
  type SettingsOf,
} from "../shared/options/table.js";
import { asPem } from "../tls/identity.js";
import { loadMemory } from "../tls/load.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import { LacewingError } from "../util/errors.js";
import { readPassphrase } from "./certificates/certificate-source.js";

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
  /**
   * A client certificate, for a server that asks: PEM, DER or PFX. It may hold its chain and key.
   */
  cert?: Data | undefined;
  /** The private key of `cert`. */
  key?: Data | undefined;
  /** For an encrypted key or a PFX. */
  passphrase?: string | undefined;
}

/** Whom a client trusts. The connection to Redis takes these too. */
export const TRUST_OPTIONS = {
  ca: optional((ca: Data | readonly Data[], what) =>
    [ca].flat().map((one) => Buffer.from(textOrBytes(what, one)).toString()),
  ),
  serverName: optional(text()),
  verify: flag(true),
};

export const CONNECT_OPTIONS = {
  timeoutMs: limit(30_000),
  ...TRUST_OPTIONS,
  cert: asGiven<Data | undefined>,
  key: asGiven<Data | undefined>,
  passphrase: readPassphrase,
} satisfies OptionTable<ConnectOptions>;

/** Replaces `cert`, `key` and `passphrase` with the loaded client certificate, if there is one. */
export function connectSettings<Settings extends SettingsOf<typeof CONNECT_OPTIONS>>({
  cert,
  key,
  passphrase,
  ...rest
}: Settings): Omit<Settings, "cert" | "key" | "passphrase"> & Pick<ConnectSettings, "credentials"> {
  return { ...rest, credentials: readCredentials({ cert, key, passphrase }) };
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
  const inputs: [string, Data][] = [["cert", cert]];
  if (key !== undefined) inputs.push(["key", key]);
  return asPem(loadMemory(inputs, passphrase));
}
