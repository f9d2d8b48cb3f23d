import type { X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { nameOf } from "../shared/network/certificate-names.js";
import { wallClock } from "../shared/time/clock.js";
import { LacewingError, show, toError } from "../util/errors.js";
import { chainOf, isFor, ranked } from "./chain.js";
import { badCertificate, type Contents } from "./contents.js";

const LONGEST_WARNING_MS = 30 * 86_400_000;

/** A checked certificate, with its chain and key in a form that `node:tls` takes. */
export interface Identity {
  readonly leaf: X509Certificate;
  readonly credentials:
    { readonly cert: string; readonly key: string } | NonNullable<Contents["opaquePfx"]>;
}

/**
 * Builds an identity whose leaf is the certificate that matches a private key. Node would take the
 * first certificate as the leaf, and might then fail every handshake.
 */
export function assemble(origin: string, parts: readonly Contents[], name?: string): Identity {
  const certificates = parts.flatMap((part) => part.certificates);
  const keys = parts.flatMap((part) => part.keys);
  if (certificates.length === 0) {
    throw badCertificate(origin, "there is no certificate in it. Give the one for this key too.");
  }
  const named = certificates.filter((one) => name === undefined || isFor(one, name));
  if (named.length === 0) {
    const message = `No certificate in ${origin} is for ${show(name)}. It has: ${namesOf(certificates)}.`;
    throw new LacewingError("LW_CERTIFICATE_NOT_FOUND", message);
  }

  for (const leaf of ranked(named, name)) {
    const opaquePfx = parts.find((part) => part.certificates[0] === leaf)?.opaquePfx;
    if (opaquePfx !== undefined) return { leaf, credentials: opaquePfx };
    const key = keys.find((one) => leaf.checkPrivateKey(one));
    if (key === undefined) continue;
    const credentials = {
      cert: chainOf(leaf, certificates).join(""),
      key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    };
    checkUsable(origin, credentials);
    return { leaf, credentials };
  }

  if (keys.length === 0) {
    const remedy = "Give the key too (keyFile, or key), or export a PFX that includes it.";
    throw badCertificate(origin, `there is no private key in it. ${remedy}`);
  }
  const message =
    `Cannot load ${origin}: the private key matches none of the certificates ` +
    `(${namesOf(named)}). Give the key that the certificate was requested with.`;
  throw new LacewingError("LW_KEY_MISMATCH", message);
}

export function namesOf(certificates: readonly X509Certificate[]): string {
  const names = [...new Set(certificates.map(nameOf))];
  return (
    names.slice(0, 10).join(", ") + (names.length > 10 ? ` and ${names.length - 10} more` : "")
  );
}

export function expiryOf({ leaf }: Identity): Date {
  return new Date(leaf.validTo);
}

export function hasExpired(identity: Identity): boolean {
  return expiryOf(identity).getTime() < wallClock();
}

/**
 * When to warn of expiry: with a sixth of the lifetime left, and 30 days at most. Renewal tools act
 * with a third left, so a working one never causes a warning.
 */
export function warningTimeOf({ leaf }: Identity): number {
  const end = Date.parse(leaf.validTo);
  return end - Math.min((end - Date.parse(leaf.validFrom)) / 6, LONGEST_WARNING_MS);
}

export function expiringError(identity: Identity): LacewingError {
  const message =
    `The certificate for ${nameOf(identity.leaf)} expires at ` +
    `${expiryOf(identity).toISOString()}. Renew it, and load the new one or watch its files.`;
  return new LacewingError("LW_CERTIFICATE_EXPIRING", message);
}

/**
 * Returns the credentials as PEM, and throws for a PFX that could not be unpacked. Needed where
 * peers are verified, because Node would add the issuers in a PFX to the trusted authorities.
 */
export function asPem({ leaf, credentials }: Identity): { cert: string; key: string } {
  if ("cert" in credentials) return credentials;
  const why =
    "it is a PFX under a rare cipher, which cannot be used together with client certificates. " +
    "Export it again, with AES.";
  throw badCertificate(`the certificate for ${nameOf(leaf)}`, why);
}

/** Returns an error if the certificate has expired or is not yet valid. */
export function validityError(identity: Identity): LacewingError | undefined {
  const subject = `The certificate for ${nameOf(identity.leaf)}`;
  if (hasExpired(identity)) {
    const message = `${subject} expired at ${expiryOf(identity).toISOString()}. Renew it.`;
    return new LacewingError("LW_CERTIFICATE_EXPIRED", message);
  }
  const start = new Date(identity.leaf.validFrom);
  if (start.getTime() <= wallClock()) return undefined;
  const message = `${subject} is not valid until ${start.toISOString()}. Check this machine's clock.`;
  return new LacewingError("LW_CERTIFICATE_NOT_YET_VALID", message);
}

function checkUsable(origin: string, credentials: { cert: string; key: string }): void {
  try {
    createSecureContext(credentials);
  } catch (error) {
    const remedy = "Have one issued for a P-256 or 2048-bit RSA key, signed with SHA-256.";
    throw badCertificate(
      origin,
      `OpenSSL refuses it (${toError(error).message}). ${remedy}`,
      error,
    );
  }
}
