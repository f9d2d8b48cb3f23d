import type { X509Certificate } from "node:crypto";
import { textOrBytes, type Data } from "../util/bytes.js";
import { chainOf } from "./chain.js";
import { badCertificate } from "./contents.js";
import { readContents } from "./formats.js";
import { namesOf } from "./identity.js";

/**
 * Returns each certificate as PEM. Throws if there are none, because Node would then trust the
 * system's roots.
 */
export function loadAuthorities(option: string, inputs: readonly Data[]): string[] {
  const origin = `the option ${option}`;
  const parts = inputs.map(
    (data) =>
      readContents(origin, Buffer.from(textOrBytes(`The option ${option}`, data))).certificates,
  );
  if (parts.length === 0 || parts.some((part) => part.length === 0)) {
    const why = "there is no certificate in it. Give that of the authority that signs for clients.";
    throw badCertificate(origin, why);
  }
  const all = parts.flat();
  // OpenSSL accepts only a chain that ends in a root, and would refuse every client.
  const rootless = all.filter((one) => !chainOf(one, all).some(isRoot));
  if (rootless.length > 0) {
    const why = `it lacks the root above ${namesOf(rootless)}. Give that root's certificate too.`;
    throw badCertificate(origin, why);
  }
  return all.map(String);
}

function isRoot(certificate: X509Certificate): boolean {
  return certificate.issuer === certificate.subject && certificate.verify(certificate.publicKey);
}
