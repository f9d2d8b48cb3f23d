import { X509Certificate } from "node:crypto";
import { LRUCache } from "lru-cache";
import { flag, optional, readOptions, type OptionTable } from "../../shared/options/table.js";
import { TLS_OPTIONS, type TlsOptions } from "../../shared/options/tls.js";
import { loadAuthorities } from "../../tls/authorities.js";
import type { Data } from "../../util/bytes.js";

/** Which certificates a server accepts from its clients. */
export interface ClientCertificateOptions {
  /** The certificates of the authorities to trust, as PEM or DER. No others are trusted. */
  ca: Data | readonly Data[];
  /** `false` also lets in clients that send none. A bad one is always refused. Default: true. */
  required?: boolean | undefined;
}

/** The TLS options of a `Server` and a `Webserver`. */
export interface ServerTlsOptions extends TlsOptions {
  /** Asks each client for a certificate, and verifies it. Default: none is asked for. */
  clientCertificates?: ClientCertificateOptions | undefined;
}

const CLIENT_CERTIFICATE_OPTIONS = {
  ca: (ca) => loadAuthorities("clientCertificates.ca", [ca].flat()),
  required: flag(true),
} satisfies OptionTable<ClientCertificateOptions>;

export const SERVER_TLS_OPTIONS = {
  ...TLS_OPTIONS,
  clientCertificates: optional((given: ClientCertificateOptions) =>
    readOptions("clientCertificates", given, CLIENT_CERTIFICATE_OPTIONS, {
      prefix: "clientCertificates.",
    }),
  ),
} satisfies OptionTable<ServerTlsOptions>;

/** Parsing takes longer than a whole request, and each of a client's requests has the same text. */
const parsed = new LRUCache<string, X509Certificate>({ max: 256 });

/** Parses a certificate that the I/O thread has verified. `encoded` is DER in base64. */
export function parseClientCertificate(encoded: string): X509Certificate {
  const certificate = parsed.get(encoded) ?? new X509Certificate(Buffer.from(encoded, "base64"));
  parsed.set(encoded, certificate);
  return certificate;
}
