import { createHash, generateKeyPairSync, randomBytes, sign, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import type Forge from "node-forge";
import { readOptions, type OptionTable } from "../shared/options/table.js";
import { wallClock } from "../shared/time/clock.js";
import { checkString } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import { loadForge } from "./load-forge.js";

/** Options of `createSelfSignedCertificate`. */
export interface SelfSignedOptions {
  /** DNS names, wildcards and IP addresses. Default: `localhost`, `127.0.0.1` and `::1`. */
  hosts?: readonly string[];
}

const OPTIONS = {
  hosts: (hosts) => readHosts(hosts ?? ["localhost", "127.0.0.1", "::1"]),
} satisfies OptionTable<SelfSignedOptions>;

const DAY_MS = 86_400_000;
const LONGEST_COMMON_NAME = 64;
const DNS_NAME = /^(?=.{1,253}$)(\*\.)?([\w-]{1,63}\.)*[\w-]{1,63}$/;
const OID = {
  ecdsaWithSha256: "1.2.840.10045.4.3.2",
  commonName: "2.5.4.3",
  subjectKeyIdentifier: "2.5.29.14",
  subjectAltName: "2.5.29.17",
  authorityKeyIdentifier: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
  serverAuth: "1.3.6.1.5.5.7.3.1",
};

type Value = Forge.asn1.Asn1;

/** Makes a certificate that lasts a year, and its P-256 key, as PEM for `loadCertificate`. */
export function createSelfSignedCertificate(options: SelfSignedOptions = {}): {
  cert: string;
  key: string;
} {
  const { hosts } = readOptions("createSelfSignedCertificate", options, OPTIONS);
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return {
    cert: new X509Certificate(
      encode(hosts, publicKey.export({ type: "spki", format: "der" }), (signed) =>
        sign("sha256", signed, privateKey),
      ),
    ).toString(),
    key: privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

function readHosts(hosts: unknown): string[] {
  if (!Array.isArray(hosts) || hosts.length === 0) {
    throw invalidArgument("The option hosts", "an array of one name or more", hosts);
  }
  return [...new Set(hosts.map(readHost))];
}

function readHost(host: unknown): string {
  checkString("A host", host);
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare) === 4) return bare;
  // URL syntax turns an embedded IPv4 address into hexadecimal, the only form node-forge reads.
  if (isIP(bare) === 6 && !bare.includes("%")) return domainToASCII(`[${bare}]`).slice(1, -1);
  const name = /[/\\?#%\s]/.test(host) ? "" : domainToASCII(host).replace(/\.$/, "");
  if (DNS_NAME.test(name) && isIP(name) === 0) return name;
  throw invalidArgument("A host", "a DNS name or an IP address, with no scheme or port", host);
}

/** Builds the RFC 5280 structure by hand, because node-forge makes only RSA certificates. */
function encode(hosts: string[], publicKey: Buffer, signer: (signed: Buffer) => Buffer): Buffer {
  const { asn1, util } = loadForge();
  const { Class, Type } = asn1;
  const make = (
    tagClass: Forge.asn1.Class,
    type: Forge.asn1.Type,
    value: string | Value[],
  ): Value => asn1.create(tagClass, type, Array.isArray(value), value);
  const plain = make.bind(undefined, Class.UNIVERSAL);
  const tagged: (tag: number, value: string | Value[]) => Value = make.bind(
    undefined,
    Class.CONTEXT_SPECIFIC,
  );
  const sequence = (...values: Value[]): Value => plain(Type.SEQUENCE, values);
  const oid = (id: string): Value => plain(Type.OID, asn1.oidToDer(id).getBytes());
  const der = (value: Value): string => asn1.toDer(value).getBytes();
  const extension = (id: string, value: Value): Value =>
    sequence(oid(id), plain(Type.OCTETSTRING, der(value)));
  const inDays = (days: number): Value => {
    const date = new Date(wallClock() + days * DAY_MS);
    return date.getUTCFullYear() < 2050
      ? plain(Type.UTCTIME, asn1.dateToUtcTime(date))
      : plain(Type.GENERALIZEDTIME, asn1.dateToGeneralizedTime(date));
  };
  const { bytesFromIP } = util as unknown as { bytesFromIP: (address: string) => string };

  const commonName = hosts.find((host) => host.length <= LONGEST_COMMON_NAME) ?? "self-signed";
  const name = sequence(
    plain(Type.SET, [sequence(oid(OID.commonName), plain(Type.UTF8, commonName))]),
  );
  const altNames = hosts.map((host) =>
    isIP(host) ? tagged(7, bytesFromIP(host)) : tagged(2, host),
  );
  const keyId = createHash("sha256").update(publicKey).digest().toString("latin1", 0, 20);
  const algorithm = sequence(oid(OID.ecdsaWithSha256));
  const signed = sequence(
    tagged(0, [plain(Type.INTEGER, "\x02")]),
    // The first byte keeps the serial number positive.
    plain(Type.INTEGER, `\x01${randomBytes(16).toString("latin1")}`),
    algorithm,
    name,
    // From yesterday, for clients whose clock is behind.
    sequence(inDays(-1), inDays(365)),
    name,
    asn1.fromDer(publicKey.toString("latin1")),
    // No basicConstraints or keyUsage: the certificate is both a server's and its own root.
    tagged(3, [
      sequence(
        extension(OID.subjectAltName, sequence(...altNames)),
        extension(OID.extendedKeyUsage, sequence(oid(OID.serverAuth))),
        extension(OID.subjectKeyIdentifier, plain(Type.OCTETSTRING, keyId)),
        extension(OID.authorityKeyIdentifier, sequence(tagged(0, keyId))),
      ),
    ]),
  );
  const signature = signer(Buffer.from(der(signed), "latin1")).toString("latin1");
  const whole = sequence(signed, algorithm, plain(Type.BITSTRING, `\0${signature}`));
  return Buffer.from(der(whole), "latin1");
}
