import { limit, oneOf, type OptionTable } from "./table.js";

/** How a server speaks TLS. These hold for every certificate that it loads. */
export interface TlsOptions {
  /** The oldest version that a client may use. Default: `"TLSv1.2"`. */
  minVersion?: "TLSv1.2" | "TLSv1.3";
  /** How long a client may take from connecting to the end of its handshake. Default: 10,000. */
  handshakeTimeoutMs?: number;
}

export const TLS_OPTIONS = {
  minVersion: oneOf(["TLSv1.2", "TLSv1.3"], "TLSv1.2"),
  handshakeTimeoutMs: limit(10_000),
} satisfies OptionTable<TlsOptions>;
