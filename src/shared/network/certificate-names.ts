import type { X509Certificate } from "node:crypto";

export function commonNameOf(certificate: X509Certificate): string | undefined {
  // Node gives no subject at all for an empty one, and escapes the values of the others.
  const subject = certificate.subject as string | undefined;
  return /^CN=(.*)$/m.exec(subject ?? "")?.[1]?.replace(/\\(.)/g, "$1");
}

/** A certificate's name for use in error messages. */
export function nameOf(certificate: X509Certificate): string {
  return JSON.stringify(commonNameOf(certificate) ?? certificate.subjectAltName ?? "");
}

/** The DNS names and wildcards that it is for, in lower case. Without any, its common name. */
export function hostNamesOf(certificate: X509Certificate): string[] {
  // Node escapes a comma within a name.
  const listed = (certificate.subjectAltName ?? "")
    .split(", ")
    .filter((entry) => entry.startsWith("DNS:"))
    .map((entry) => entry.slice("DNS:".length));
  const names = listed.length > 0 ? listed : [commonNameOf(certificate) ?? ""];
  return [...new Set(names.map((name) => name.toLowerCase()))].filter((name) =>
    /^(\*\.)?[\w.-]+$/.test(name),
  );
}
