import {
  createPrivateKey,
  generateKeyPairSync,
  X509Certificate,
  type KeyObject,
} from "node:crypto";
import { createSecureContext } from "node:tls";
import { hostNamesOf } from "../../shared/network/certificate-names.js";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** A certificate that has been checked, with its chain and key as PEM. */
export interface IssuedCertificate {
  readonly cert: string;
  readonly key: string;
  readonly names: readonly string[];
  readonly expiresAt: number;
  readonly lifetimeMs: number;
  readonly renewAt: number;
}

export function newKey(): KeyObject {
  return generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
}

export function pemOf(key: KeyObject): string {
  return key.export({ type: "pkcs8", format: "pem" }).toString();
}

/** Throws unless `chain` is whole, and is for this key and these hosts. */
export function readIssued(
  chain: string,
  key: KeyObject,
  hosts: readonly string[],
): IssuedCertificate {
  const certificates = (chain.match(CERTIFICATE) ?? []).map((pem) => new X509Certificate(pem));
  const [leaf, issuer] = certificates;
  if (leaf === undefined) throw new Error("it holds no certificate");
  if (chain.match(/ CERTIFICATE-----/g)?.length !== 2 * certificates.length) {
    throw new Error("a part of its chain is missing");
  }
  if (!leaf.checkPrivateKey(key)) throw new Error("it is for another key");
  if (issuer && !leaf.verify(issuer.publicKey)) throw new Error("its signature is wrong");
  const names = hostNamesOf(leaf);
  const missing = hosts.find((host) => !names.includes(host));
  if (missing !== undefined) throw new Error(`it is not for ${missing}`);
  const credentials = { cert: certificates.join(""), key: pemOf(key) };
  createSecureContext(credentials);
  const expiresAt = Date.parse(leaf.validTo);
  const lifetimeMs = expiresAt - Date.parse(leaf.validFrom);
  if (!(lifetimeMs > 0)) throw new Error("it ends before it begins");
  return { ...credentials, names, expiresAt, lifetimeMs, renewAt: expiresAt - lifetimeMs / 3 };
}

/**
 * Certificate and key share a file, so that one rename replaces both. The key comes last, so that a
 * truncated file lacks the key and is rejected.
 */
export function formatStored({ cert, key }: IssuedCertificate): string {
  return cert + key;
}

export function parseStored(text: string, hosts: readonly string[]): IssuedCertificate {
  return readIssued(text, parseKey(text), hosts);
}

export function parseKey(text: string): KeyObject {
  try {
    return createPrivateKey(text);
  } catch {
    // OpenSSL says only "unsupported".
    throw new Error("it holds no whole private key");
  }
}
