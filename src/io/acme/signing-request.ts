import { createPublicKey, sign, type KeyObject } from "node:crypto";

const Tag = {
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  sequence: 0x30,
  set: 0x31,
  dnsName: 0x82,
  attributes: 0xa0,
};

// Whole DER values, with their tags and lengths.
const EXTENSION_REQUEST = Buffer.from("06092a864886f70d01090e", "hex");
const SUBJECT_ALT_NAME = Buffer.from("0603551d11", "hex");
const ECDSA_WITH_SHA256 = Buffer.from("06082a8648ce3d040302", "hex");
const CRITICAL = Buffer.from("0101ff", "hex");

/**
 * A PKCS #10 request in DER. Its subject is empty, since a common name holds only 64 characters.
 */
export function signingRequest(hosts: readonly string[], key: KeyObject): Buffer {
  const names = sequence(...hosts.map((host) => der(Tag.dnsName, Buffer.from(host))));
  const extensions = sequence(sequence(SUBJECT_ALT_NAME, CRITICAL, der(Tag.octetString, names)));
  const signed = sequence(
    der(Tag.integer, Buffer.of(0)),
    sequence(),
    createPublicKey(key).export({ type: "spki", format: "der" }),
    der(Tag.attributes, sequence(EXTENSION_REQUEST, der(Tag.set, extensions))),
  );
  const signature = der(Tag.bitString, Buffer.of(0), sign("sha256", signed, key));
  return sequence(signed, sequence(ECDSA_WITH_SHA256), signature);
}

function sequence(...parts: Buffer[]): Buffer {
  return der(Tag.sequence, ...parts);
}

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const digits: number[] = [];
  for (let rest = content.length; rest > 0; rest >>= 8) digits.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}
