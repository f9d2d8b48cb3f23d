import { X509Certificate } from "node:crypto";
import type { ClientCertificateSettings } from "../../bridge/protocol/server.js";
import { loadAuthorities } from "../../tls/authorities.js";
import type { Data } from "../../util/bytes.js";
import { checkBoolean, checkOptions } from "../../util/checks.js";

/** Which certificates a server accepts from its clients. */
export interface ClientCertificateOptions {
  /** The certificates of the authorities to trust, as PEM or DER. No others are trusted. */
  ca: Data | readonly Data[];
  /** `false` also lets in clients that send none. A bad one is always refused. Default: true. */
  required?: boolean | undefined;
}

/** Parsing one takes longer than a whole request, and a client sends the same one with each. */
const MAX_PARSED = 256;
const parsed = new Map<string, X509Certificate>();

export function readClientCertificates(
  options: ClientCertificateOptions | undefined,
): ClientCertificateSettings | undefined {
  if (options === undefined) return undefined;
  checkOptions("clientCertificates", options, ["ca", "required"]);
  const { ca, required = true } = options;
  checkBoolean("The option clientCertificates.required", required);
  return { ca: loadAuthorities("clientCertificates.ca", [ca].flat()), required };
}

/** Takes a certificate that the I/O thread has verified, as DER in base64. */
export function parseClientCertificate(encoded: string): X509Certificate {
  const certificate = parsed.get(encoded) ?? new X509Certificate(Buffer.from(encoded, "base64"));
  // The one that was used last goes to the end, so the first is the one to drop.
  parsed.delete(encoded);
  parsed.set(encoded, certificate);
  for (const oldest of parsed.keys()) {
    if (parsed.size <= MAX_PARSED) break;
    parsed.delete(oldest);
  }
  return certificate;
}
