import type { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { commonNameOf } from "../shared/network/certificate-names.js";
import { wallClock } from "../shared/time/clock.js";

/** Many certificates have no common name any more, so their other names count too. */
export function isFor(certificate: X509Certificate, name: string, wildcards = true): boolean {
  if (commonNameOf(certificate)?.toLowerCase() === name.toLowerCase()) return true;
  if (isIP(name) !== 0) return certificate.checkIP(name) !== undefined;
  return certificate.checkHost(name, { wildcards }) !== undefined;
}

/** Sorts the best first: valid now, then matching `name` without a wildcard, then expiring last. */
export function ranked(certificates: readonly X509Certificate[], name?: string): X509Certificate[] {
  const today = wallClock();
  const merit = (one: X509Certificate): number =>
    (Date.parse(one.validFrom) <= today && today <= Date.parse(one.validTo) ? 2 : 0) +
    (name !== undefined && isFor(one, name, false) ? 1 : 0);
  return certificates.toSorted(
    (a, b) => merit(b) - merit(a) || Date.parse(b.validTo) - Date.parse(a.validTo),
  );
}

/**
 * Returns the leaf and then its issuers, in order. Cross-signed issuers are all kept. Unrelated
 * certificates and duplicates are dropped.
 */
export function chainOf(leaf: X509Certificate, all: readonly X509Certificate[]): X509Certificate[] {
  const chain = new Map([[leaf.fingerprint256, leaf]]);
  const candidates = ranked(all);
  // A Map's iterator also visits the entries that are added during the loop.
  for (const subject of chain.values()) {
    if (subject.issuer === subject.subject && subject.verify(subject.publicKey)) continue;
    for (const issuer of candidates) {
      if (issuer.subject === subject.issuer || subject.checkIssued(issuer)) {
        if (subject.verify(issuer.publicKey)) chain.set(issuer.fingerprint256, issuer);
      }
    }
  }
  return [...chain.values()];
}
