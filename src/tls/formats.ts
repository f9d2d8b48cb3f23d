import { createPrivateKey, X509Certificate } from "node:crypto";
import { codeOf } from "../util/errors.js";
import { badCertificate, badPassphrase, type Contents } from "./contents.js";
import { readPem } from "./pem.js";
import { readPfx } from "./pfx.js";

const SEQUENCE = 0x30;
const PEM_MARK = /-----(BEGIN|END)\s/;

/** Reads PEM, DER or PFX. The bytes decide which, since file extensions are used loosely. */
export function readContents(origin: string, bytes: Buffer, passphrase?: string): Contents {
  if (isDer(bytes)) return readDer(origin, bytes, passphrase);
  const text = asciiOf(bytes);
  if (PEM_MARK.test(text)) return readPem(origin, text, passphrase);

  // Secret stores hand out a whole file as base64.
  if (/^[\w\s+/=-]+$/.test(text)) {
    const decoded = Buffer.from(text, "base64");
    if (isDer(decoded) || PEM_MARK.test(asciiOf(decoded))) {
      return readContents(origin, decoded, passphrase);
    }
  }
  if (text.trim() === "") throw badCertificate(origin, "it is empty. Write it again.");
  // The text itself stays out of the message: it may be a secret.
  let holds = "text with no PEM block";
  if (/^\s*<(!doctype|html)/i.test(text)) holds = "a web page";
  else if (/^[^\n]{1,300}\.\w{3}$/.test(text))
    holds = "a file's name (see loadCertificateFile, or read it with readFileSync)";
  else if (/[^\s -~]/.test(text)) holds = "binary data of an unknown kind";
  throw badCertificate(origin, `it holds ${holds}. Give a certificate as PEM, DER or PFX.`);
}

/**
 * PEM is ASCII, so dropping byte-order marks and zero bytes also decodes UTF-16, even when it was
 * appended to text in another encoding.
 */
function asciiOf(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replaceAll("\0", "")
    .replace(/\xef\xbb\xbf|\xff\xfe|\xfe\xff|\xe2\x80\x8b/g, "")
    .replace(/\xc2?\xa0/g, " ");
}

/**
 * The SEQUENCE tag is also the character "0", so the next bytes are checked too: a long-form length
 * or an INTEGER tag does not occur in text.
 */
function isDer(bytes: Buffer): boolean {
  const length = bytes[1] ?? 0;
  return bytes[0] === SEQUENCE && ((length >= 0x80 && length <= 0x84) || bytes[2] === 0x02);
}

/** The sizes of the first value's header and content. In BER the length may be indefinite. */
function measure(bytes: Buffer): { header: number; length: number } {
  const first = bytes[1] ?? 0;
  if (first < 0x80) return { header: 2, length: first };
  const header = 2 + first - 0x80;
  const isKnown = header > 2 && header <= bytes.length;
  return { header, length: isKnown ? bytes.readUIntBE(2, header - 2) : bytes.length };
}

function readDer(origin: string, bytes: Buffer, passphrase: string | undefined): Contents {
  const contents: Contents = { certificates: [], keys: [] };
  let rest = bytes;
  do {
    const { header, length } = measure(rest);
    const value = rest.subarray(0, header + length);
    rest = rest.subarray(value.length);
    // A PFX opens with its version, 3.
    if (value.toString("hex", header, header + 3) === "020103") {
      return readPfx(origin, value, passphrase);
    }
    addDerValue(contents, origin, value, passphrase);
  } while (isDer(rest));
  return contents;
}

function addDerValue(to: Contents, origin: string, der: Buffer, passphrase?: string): void {
  try {
    to.certificates.push(new X509Certificate(der));
    return;
  } catch {
    // Not a certificate, so try it as a key.
  }
  let isEncrypted = false;
  for (const secret of [undefined, passphrase ?? ""]) {
    for (const type of ["pkcs8", "pkcs1", "sec1"] as const) {
      try {
        to.keys.push(createPrivateKey({ key: der, format: "der", type, passphrase: secret }));
        return;
      } catch (error) {
        isEncrypted ||= codeOf(error) === "ERR_MISSING_PASSPHRASE";
      }
    }
  }
  if (isEncrypted) throw badPassphrase(origin, passphrase);
  const why = "it holds DER that is no whole certificate, private key or PFX.";
  throw badCertificate(
    origin,
    `${why} For a .p7b: openssl pkcs7 -inform DER -print_certs -in FILE`,
  );
}
