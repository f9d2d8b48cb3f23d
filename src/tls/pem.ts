import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto";
import { badCertificate, badPassphrase, type Contents } from "./contents.js";

const BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----((?:(?!-----)[^])*)-----END \1-----/g;
const CIPHER_HEADERS = /Proc-Type:\s*4,ENCRYPTED\s*DEK-Info:\s*([\w-]+,[0-9A-F]+)/i;
const CERTIFICATE_LABEL = /^(X509 |TRUSTED )?CERTIFICATE$/;
const KEY_LABEL = /^(RSA |EC |DSA |ENCRYPTED )?PRIVATE KEY$/;

/** Blocks that get mistaken for a certificate or its key, and what to do about each. */
const LOOKALIKES: readonly [label: RegExp, advice: string][] = [
  [/REQUEST$/, "That is a signing request; load the certificate that was issued for it."],
  [/^PKCS7$/, "Convert it: openssl pkcs7 -print_certs -in FILE"],
  [/^OPENSSH/, "That is a key for SSH; load the key that the certificate was requested with."],
  [/PUBLIC KEY$/, "A server needs the certificate and its private key."],
];

/** Reads PEM however it was indented, wrapped, joined or escaped on its way here. */
export function readPem(origin: string, raw: string, passphrase: string | undefined): Contents {
  // JSON and environment files spell line breaks out, and some writers of JSON escape "/" too.
  const text = raw
    .replace(/\\+[rn]/g, "\n")
    .replaceAll("\\/", "/")
    .replace(/[^\S\r\n]+/g, " ");
  // Otherwise a half-written chain would load, and silently lack an issuer.
  if (/-----(BEGIN|END)|(^|\n)-{1,5}(B|BE|BEG|BEGI)?$/.test(text.replace(BLOCK, ""))) {
    throw badCertificate(origin, "a PEM block in it is cut off. Write or copy it again.");
  }

  const contents: Contents = { certificates: [], keys: [] };
  const others = new Set<string>();
  for (const [, label = "", body = ""] of text.matchAll(BLOCK)) {
    const pem = rewrap(label, body);
    if (CERTIFICATE_LABEL.test(label)) contents.certificates.push(readCertificate(origin, pem));
    else if (KEY_LABEL.test(label)) contents.keys.push(readKey(origin, pem, passphrase));
    else others.add(label);
  }
  if (contents.certificates.length + contents.keys.length > 0) return contents;

  const labels = [...others];
  const advice = LOOKALIKES.find(([known]) => labels.some((label) => known.test(label)))?.[1];
  const why = `it holds no certificate or private key, only: ${labels.join(", ")}.`;
  throw badCertificate(origin, `${why} ${advice ?? "Check that it is the right one."}`);
}

/** Returns the block in the standard layout, which OpenSSL is sure to accept. */
function rewrap(label: string, body: string): string {
  const cipher = CIPHER_HEADERS.exec(body)?.[1];
  const headers = cipher === undefined ? "" : `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher}\n\n`;
  const base64 = body.replace(CIPHER_HEADERS, "").replace(/\s+/g, "");
  const lines = base64.replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}

function readCertificate(origin: string, pem: string): X509Certificate {
  try {
    return new X509Certificate(pem);
  } catch (error) {
    throw badCertificate(origin, "a certificate in it is damaged. Copy it again.", error);
  }
}

function readKey(origin: string, pem: string, passphrase: string | undefined): KeyObject {
  try {
    return createPrivateKey({ key: pem, passphrase: passphrase ?? "" });
  } catch (error) {
    throw keyError(origin, error, /ENCRYPTED[-\n ]/.test(pem), passphrase);
  }
}

function keyError(
  origin: string,
  error: unknown,
  isEncrypted: boolean,
  passphrase: string | undefined,
): Error {
  if (!isEncrypted) return badCertificate(origin, "its key is damaged. Copy it again.", error);
  if (!/digital envelope routines::unsupported/.test(String(error))) {
    return badPassphrase(origin, passphrase);
  }
  const remedy = "Convert it: openssl pkey -provider legacy -provider default -aes256 -in FILE";
  return badCertificate(origin, `its key is under a cipher that Node lacks. ${remedy}`, error);
}
