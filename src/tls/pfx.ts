import { createPrivateKey, X509Certificate } from "node:crypto";
import { PassThrough } from "node:stream";
import { createSecureContext, TLSSocket, type SecureContext } from "node:tls";
import type Forge from "node-forge";
import { toError } from "../util/errors.js";
import { badCertificate, badPassphrase, type Contents } from "./contents.js";
import { loadForge } from "./load-forge.js";

/**
 * Node judges the password, and opens modern ciphers, but hands out neither key nor chain.
 * node-forge does, which lets the chain be put in order, and it has RC2, which Node lacks.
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

  // The old ciphers take a password as UTF-16. AES takes UTF-8, which node-forge leaves to us.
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

/** node-forge would spell the signature's algorithm its own way; the signed part has the original. */
function asSigned(certificate: Forge.pki.Certificate): Forge.asn1.Asn1 {
  const { asn1, pki } = loadForge();
  const whole = pki.certificateToAsn1(certificate);
  const fields = certificate.tbsCertificate.value as Forge.asn1.Asn1[];
  const algorithm = fields.find(({ type }) => type === asn1.Type.SEQUENCE);
  if (algorithm !== undefined) (whole.value as Forge.asn1.Asn1[])[1] = algorithm;
  return whole;
}

/** Node shows a context's certificate only through a `TLSSocket`. This one leads nowhere. */
function leafOf(secureContext: SecureContext): X509Certificate {
  const socket = new TLSSocket(new PassThrough(), { secureContext, isServer: true });
  const { raw } = socket.getCertificate() as { raw: Buffer };
  socket.destroy();
  return new X509Certificate(raw);
}
