import { createPrivateKey, X509Certificate } from "node:crypto";
import { PassThrough } from "node:stream";
import { createSecureContext, TLSSocket, type SecureContext } from "node:tls";
import type Forge from "node-forge";
import { toError } from "../util/errors.js";
import { badCertificate, badPassphrase, type Contents } from "./contents.js";
import { loadForge } from "./load-forge.js";

/**
 * Reads a PFX with both Node and node-forge. Node checks the password and supports modern ciphers,
 * but exposes neither the key nor the chain. node-forge exposes both, so the chain can be put in
 * order, and it supports RC2, which Node lacks.
 */
export function readPfx(origin: string, pfx: Buffer, passphrase = ""): Contents {
  let context: SecureContext | undefined;
  let refusal: unknown;
  try {
    context = createSecureContext({ pfx, passphrase });
  } catch (error) {
    if (/mac verify failure/.test(String(error))) throw badPassphrase(origin, passphrase);
    refusal = error;
  }

  // The old ciphers take a password as UTF-16. AES takes UTF-8, which node-forge does not encode.
  for (const password of new Set([passphrase, Buffer.from(passphrase).toString("latin1")])) {
    const contents = unpack(pfx, password);
    if (contents !== undefined) return contents;
  }
  if (context !== undefined) {
    return { certificates: [leafOf(context)], keys: [], opaquePfx: { pfx, passphrase } };
  }
  const why = `it is a damaged PFX, or one under a rare cipher (${toError(refusal).message}).`;
  throw badCertificate(origin, `${why} Export it again, with AES.`, refusal);
}

function unpack(pfx: Buffer, password: string): Contents | undefined {
  const { asn1, pkcs12, pki } = loadForge();
  const der = (value: Forge.asn1.Asn1): Buffer =>
    Buffer.from(asn1.toDer(value).getBytes(), "latin1");
  const contents: Contents = { certificates: [], keys: [] };
  try {
    const whole = asn1.fromDer(pfx.toString("latin1"));
    // Node has checked the MAC, which node-forge would check with the wrong form of the password.
    whole.value = whole.value.slice(0, 2);
    const { safeContents } = pkcs12.pkcs12FromAsn1(whole, password);
    for (const bag of safeContents.flatMap(({ safeBags }) => safeBags)) {
      // node-forge parses only RSA, and leaves the rest in `asn1`.
      if (bag.type === pki.oids.certBag) {
        contents.certificates.push(
          new X509Certificate(der(bag.cert ? asSigned(bag.cert) : bag.asn1)),
        );
      } else {
        const info = bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1;
        contents.keys.push(createPrivateKey({ key: der(info), format: "der", type: "pkcs8" }));
      }
    }
    return contents;
  } catch {
    return undefined;
  }
}

/**
 * Returns the certificate's ASN.1 as it was signed. node-forge would re-encode the signature
 * algorithm, so the original is copied from the signed part.
 */
function asSigned(certificate: Forge.pki.Certificate): Forge.asn1.Asn1 {
  const { asn1, pki } = loadForge();
  const whole = pki.certificateToAsn1(certificate);
  const fields = certificate.tbsCertificate.value as Forge.asn1.Asn1[];
  const algorithm = fields.find(({ type }) => type === asn1.Type.SEQUENCE);
  if (algorithm !== undefined) (whole.value as Forge.asn1.Asn1[])[1] = algorithm;
  return whole;
}

/** Node exposes a context's certificate only through a `TLSSocket`, so this makes a dummy one. */
function leafOf(secureContext: SecureContext): X509Certificate {
  const socket = new TLSSocket(new PassThrough(), { secureContext, isServer: true });
  const { raw } = socket.getCertificate() as { raw: Buffer };
  socket.destroy();
  return new X509Certificate(raw);
}
