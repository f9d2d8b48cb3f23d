import type { TlsSettings } from "../../bridge/protocol/server.js";
import { readLimits } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { readClientCertificates, type ClientCertificateOptions } from "./client-certificates.js";

/** How a server speaks TLS. These hold for every certificate that it loads. */
export interface TlsOptions {
  /** The oldest version that a client may use. Default: `"TLSv1.2"`. */
  minVersion?: "TLSv1.2" | "TLSv1.3";
  /** How long a client may take from connecting to the end of its handshake. Default: 10,000. */
  handshakeTimeoutMs?: number;
}

/** The TLS options of a `Server` and a `Webserver`. */
export interface ServerTlsOptions extends TlsOptions {
  /** Asks each client for a certificate, and verifies it. Default: none is asked for. */
  clientCertificates?: ClientCertificateOptions | undefined;
}

export const TLS_OPTIONS = [
  "minVersion",
  "handshakeTimeoutMs",
  "clientCertificates",
] satisfies (keyof ServerTlsOptions)[];

export function readTlsOptions(options: ServerTlsOptions): TlsSettings {
  const minVersion: unknown = options.minVersion ?? "TLSv1.2";
  if (minVersion !== "TLSv1.2" && minVersion !== "TLSv1.3") {
    throw invalidArgument("The option minVersion", '"TLSv1.2" or "TLSv1.3"', minVersion);
  }
  return {
    minVersion,
    clientCertificates: readClientCertificates(options.clientCertificates),
    ...readLimits(options, { handshakeTimeoutMs: 10_000 }),
  };
}
