import type { SettingsOf } from "../../shared/options/table.js";
import type { SERVER_OPTIONS } from "../../shared/options/tcp.js";
import type { TLS_OPTIONS } from "../../shared/options/tls.js";
import type { GaugeId } from "../gauge.js";
import type { OwnerCommands, OwnerEvents } from "./owner.js";

/**
 * A cluster worker that did not set `sharePort` gets `"default"`, or `"unavailable"` if its Node or
 * system cannot share ports.
 */
export type PortSharing = "off" | "asked" | "default" | "unavailable";

export interface ListenOptions {
  /** The absolute path of a Unix socket. If it is set, the other options are ignored. */
  readonly path: string | undefined;
  /** Matters to TCP alone. */
  readonly sharing: PortSharing;
  readonly localPort: number;
  readonly localAddress: string | undefined;
  /** Addresses and ranges that may connect; `undefined` for all. */
  readonly remoteAddresses: readonly string[] | undefined;
  readonly ipv6: boolean;
  /** Matters to UDP alone. */
  readonly reuse: boolean;
}

/** A certificate that has been checked, with its chain and key. The leaf is first in `cert`. */
export type Credentials =
  | { readonly cert: string; readonly key: string }
  | { readonly pfx: Uint8Array; readonly passphrase: string; readonly leaf: string };

export interface ClientCertificateSettings {
  /** As PEM. Never empty. */
  readonly ca: readonly string[];
  readonly required: boolean;
}

export interface TlsSettings extends SettingsOf<typeof TLS_OPTIONS> {
  readonly clientCertificates: ClientCertificateSettings | undefined;
}

export interface HostCommands extends OwnerCommands {
  /** Returns the port that was bound, or 0 for a Unix socket. */
  host(options: ListenOptions): Promise<number> | number;
  unhost(keepWebSockets: boolean): void;
  /** A second port, for TLS. It refuses handshakes until there is a certificate. */
  hostSecure(options: ListenOptions): Promise<number>;
  unhostSecure(keepWebSockets: boolean): void;
  /** Sets the default certificate, for the handshakes that begin from now on. */
  setCertificate(credentials: Credentials): void;
  /** Sets a certificate for the names that it holds, replacing any with the same `key`. */
  setNamedCertificate(key: string, credentials: Credentials): void;
  /** Also ends the watch on its files. */
  removeNamedCertificate(key: string): void;
  /** Asks for `filesChanged` when one of `paths` changes. Replaces the earlier paths for `key`. */
  watchFiles(key: string | undefined, paths: readonly string[]): void;
}

export interface HostEvents extends OwnerEvents {
  /** A hint that a certificate's files are worth reading again. The default one has no key. */
  filesChanged(key: string | undefined): void;
}

export type ServerSettings = SettingsOf<typeof SERVER_OPTIONS> & TlsSettings;

export interface ServerCommands extends HostCommands {
  /** A `write` to each of these streams, for which the data crosses the bridge once. */
  broadcast(streamIds: number[], data: string | Buffer): void;
}

export interface ServerEvents extends OwnerEvents {
  /** `certificate` is the client's, if it sent one that verified: DER in base64. */
  connected(
    streamId: number,
    host: string,
    port: number,
    gauge: GaugeId,
    certificate: string | undefined,
  ): void;
}
